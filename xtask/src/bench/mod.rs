//! `cargo xtask bench`: our speed beside JAX's, PyTorch's and the processor's peak, in one run.

mod accuracy;
mod bsde;
mod chart;
mod export;
mod grid;
mod marching;
mod peers;
mod race;
mod rollouts;
mod workloads;

pub use marching::print_memory as print_grid_memory;

use crate::table::Table;
use crate::{DeviceChoice, Result, output_of, peak_memory, workspace};
use hj_ad::{Device, Simd};
use hj_train::Options;
use peers::{Peer, Peers};
use race::{Side, race, race_of};
use serde_json::json;
use std::path::{Path, PathBuf};
use std::process::Command;
use workloads::{paper, paper_flops, step};

const DIMS: [usize; 3] = [1, 10, 40];
const JAX: &str = "jax_peer.py";
const JAX_ROLLOUTS: &str = "rollout_peer.py";

/// Our speed beside that of JAX, PyTorch and hj_reachability, which stay on the CPU. Run nothing else meanwhile
#[derive(clap::Args)]
pub struct Args {
    /// Do one part alone
    #[arg(long, value_parser = ["steps", "workloads", "rollouts", "grids", "accuracy", "marching", "noise", "export", "scaling"])]
    only: Option<String>,
    /// A .npy array of speeds for `marching`, such as Marmousi's [default: folded layers]
    #[arg(long, value_name = "FILE")]
    speeds: Option<PathBuf>,
    /// Where the tables go [default: target/bench]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Where our side trains
    #[arg(long, value_enum, default_value = "cpu")]
    device: DeviceChoice,
}

pub fn run(args: &Args) -> Result {
    let (out, device) =
        (args.out.clone().unwrap_or(workspace("target/bench")), args.device.open()?);
    let wants = |part: &str| args.only.as_deref().is_none_or(|only| only == part);
    if wants("export") {
        export::compare(&out)?;
    }
    if args.only.as_deref() == Some("export") {
        return Ok(());
    }
    let peers = Peers::install(wants("steps"))?;
    if wants("steps") {
        paper_steps(&peers, &device, &out)?;
    }
    if wants("steps") || wants("workloads") {
        other_workloads(&peers, &device, &out)?;
    }
    if wants("rollouts") {
        rollouts::compare(&peers, &out)?;
    }
    if wants("accuracy") {
        accuracy::compare(&peers, &out)?;
    }
    if wants("marching") {
        marching::compare(&peers, args.speeds.as_deref(), &out)?;
    }
    if wants("noise") {
        bsde::compare(&peers, &out)?;
    }
    if wants("grids") {
        grid::compare(&peers, &out)?;
    }
    if wants("scaling") { scaling(&device, &out) } else { Ok(()) }
}

fn ms(seconds: f64) -> String {
    format!("{:.2}", 1e3 * seconds)
}

/// The seconds of one floating-point operation, with every thread doing nothing else.
fn peak_side() -> Side<'static> {
    let peak = |_: rayon::BroadcastContext| Device::cpu().simd().map_or(0.0, Simd::measure_peak);
    Box::new(move || Ok(rayon::broadcast(peak).iter().sum::<f64>().recip()))
}

fn paper_steps(peers: &Peers, device: &Device, out: &Path) -> Result {
    let header = [
        "d",
        "hj (ms)",
        "JAX (ms)",
        "PyTorch (ms)",
        "the faster peer over hj",
        "hj over the floor",
    ];
    let mut table = Table::new("The paper's step", &header);
    let mut figures = Vec::new();
    let mut peak = 0.0;
    for dim in DIMS {
        let (torch, jax) =
            (peers.start("torch_peer.py", "paper", dim)?, peers.start(JAX, "paper", dim)?);
        let [ours, jax, eager, compiled, operation] = race([
            step(dim, paper(), device)?,
            jax.side(0),
            torch.side(0),
            torch.side(1),
            peak_side(),
        ])?;
        let (torch, floor) = (eager.min(compiled), paper_flops(dim, 64) * operation);
        let ratios = [jax.min(torch) / ours, ours / floor].map(|ratio| format!("{ratio:.2}"));
        table.row([dim.to_string(), ms(ours), ms(jax), ms(torch)].into_iter().chain(ratios));
        figures
            .push(json!({ "dim": dim, "hj": ours, "jax": jax, "pytorch": torch, "floor": floor }));
        peak = f64::max(peak, 1e-9 / operation);
    }
    let threads = rayon::current_num_threads();
    let note = format!(
        "hj on {device} with {threads} threads. The floor is the step's products at the CPU's measured peak of {peak:.0} GFLOP/s."
    );
    table.publish(&note, out, "paper-step", &figures).map(drop)
}

fn other_workloads(peers: &Peers, device: &Device, out: &Path) -> Result {
    let mut rows = Vec::new();
    let mut compare = |title: &str, ours: Side, jax: &Peer, work| {
        race([ours, jax.side(work)]).map(|[ours, jax]| rows.push((title.to_owned(), ours, jax)))
    };
    for dim in DIMS {
        let title = format!("the default step with SOAP, `burgers` d = {dim}");
        compare(&title, step(dim, Options::new(), device)?, &peers.start(JAX, "default", dim)?, 0)?;
    }
    compare(
        "a Poisson PINN's step",
        workloads::poisson(device)?,
        &peers.start(JAX, "poisson", 2)?,
        0,
    )?;
    let solution = workloads::burgers(10, paper().steps(1), &Device::cpu())?.run(|_| {})?;
    let ([million, single], jax) =
        (workloads::evaluation(&solution)?, peers.start(JAX, "evaluate", 10)?);
    compare("u and ∇u at a million points, d = 10", million, &jax, 0)?;
    compare("u and ∇u at one point", single, &jax, 1)?;
    drop(jax);
    let (name, start_up) = workloads::slowest_start()?;
    rows.push((
        format!("probing and compiling `{name}`, the slowest; JAX compiling the paper's step"),
        start_up,
        peers.start(JAX, "paper", 10)?.figure,
    ));

    let mut table = Table::new("Other workloads", &["", "hj (s)", "JAX (s)", "JAX over hj"]);
    for (title, ours, jax) in &rows {
        table.row([
            title.clone(),
            format!("{ours:.2e}"),
            format!("{jax:.2e}"),
            format!("{:.1}", jax / ours),
        ]);
    }
    let [query] = race([workloads::control_query()?])?;
    let note = format!("One query of the controller of `windy-car` takes {:.1} µs.", 1e6 * query);
    table.publish(&note, out, "workloads", &rows).map(drop)
}

fn scaling(device: &Device, out: &Path) -> Result {
    let on = |threads, options| -> Result<Side> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        let mut side = step(10, options, device)?;
        Ok(Box::new(move || pool.install(&mut side)))
    };
    let [one, two, fixed] = race([on(1, paper())?, on(2, paper())?, on(1, paper().batch(1))?])?;
    let serial = fixed / one;
    let mut rows = vec![
        ("two threads over one".to_owned(), format!("{:.2}", one / two)),
        (
            "serial share: a step of one point over a whole step, on one thread".into(),
            format!("{:.2}%", 100.0 * serial),
        ),
        (
            "the speed-up on 32 threads that this allows".into(),
            format!("{:.0}", 1.0 / (serial + (1.0 - serial) / 32.0)),
        ),
    ];
    let batches = [5_000, 50_000, 500_000];
    let times = race_of(batches, |points| step(10, paper().batch(points), device))?;
    for (points, time) in batches.into_iter().zip(times) {
        let memory = output_of(
            Command::new(std::env::current_exe()?).args(["memory", &points.to_string()]),
        )?;
        let each = 1e6 * time / points as f64;
        rows.push((
            format!("{points} points a step"),
            format!("{each:.2} µs a point; {} MB besides the points", memory.trim()),
        ));
    }
    let sizes = [
        (10, 32),
        (10, 33),
        (10, 64),
        (10, 65),
        (10, 101),
        (10, 128),
        (10, 255),
        (10, 256),
        (100, 64),
    ];
    let times = race_of(sizes, |(dim, width)| step(dim, paper().width(width), device))?;
    for ((dim, width), time) in sizes.into_iter().zip(times) {
        let rate = paper_flops(dim, width) / time / 1e9;
        rows.push((
            format!("d = {dim}, width {width}"),
            format!("{} ms; {rate:.0} GFLOP/s", ms(time)),
        ));
    }
    let mut table = Table::new("Threads and growth", &["", "the paper's step"]);
    rows.iter().for_each(|(title, figure)| table.row([title, figure]));
    table.publish("At d = 10 and width 64 unless stated.", out, "scaling", &rows).map(drop)
}

/// Prints the peak memory of a few steps, less that of the points themselves.
pub fn print_memory(points: usize) -> Result {
    workloads::burgers(10, paper().batch(points).steps(2), &Device::cpu())?.run(|_| {})?;
    let own = (points * 11 * size_of::<f32>()) as f64 / 1e6;
    println!("{}", peak_memory().map_or("unknown".into(), |peak| format!("{:.0}", peak - own)));
    Ok(())
}
