//! What crosses to the device, and what is allocated and launched there.

use crate::Descent;
use crate::harness::{Events, isolated};
use hj_ad::{Device, ProgramBuilder, Tape, concat};

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_step_moves_its_points_in_and_its_loss_out_and_allocates_nothing() {
    isolated(|| {
        let mut descent = Descent::new(&Device::cuda().unwrap()).unwrap();
        descent.step(100).unwrap();
        let events = Events::during(|| (0..3).for_each(|_| descent.step(100).unwrap()));
        assert_eq!(events.sizes("upload"), [100 * 12 * 4; 3]);
        assert_eq!(events.sizes("download"), [4; 3]);
        assert_eq!(["allocate", "free", "module", "stream"].map(|kind| events.count(kind)), [0; 4]);
        assert!(events.count("product") > 0 && events.count("launch") > 0);
        assert_eq!(Events::during(|| descent.step(40).unwrap()).count("allocate"), 0);
    });
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_program_is_one_module_moves_between_threads_and_frees_all_it_took() {
    isolated(|| {
        let device = Device::cuda().unwrap();
        let events = Events::during(|| {
            let mut descent = Descent::new(&device).unwrap();
            descent.step(10).unwrap();
            std::thread::spawn(move || descent.step(500).unwrap()).join().unwrap();
        });
        assert_eq!((events.count("module"), events.count("stream")), (1, 0));
        assert!(events.total("allocate") > 500 * 12 * 4);
        assert_eq!(events.total("allocate"), events.total("free"));
    });
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_narrow_chain_is_one_launch_and_a_deep_network_reuses_its_buffers() {
    isolated(|| {
        let (device, tape) = (Device::cuda().unwrap(), Tape::new());
        let (x, wide, weights) = (tape.batch_input(2), tape.batch_input(16), tape.input(16, 16));
        let chain = (0..10).fold(x, |x, _| concat(&[x.col(1).sin(), x.norm()]) * x);
        let deep = (0..30).fold(wide, |layer, _| layer.matmul(weights).tanh());
        let [chain, deep] = [(x, chain), (wide, deep)].map(|(input, output)| {
            let builder = ProgramBuilder::new().outputs(&[output]).device(&device);
            let mut program = builder.build::<f32>().unwrap();
            program.batch_mut(input, 50).fill(0.5);
            Events::during(|| program.run().unwrap())
        });
        assert_eq!((chain.count("launch"), chain.count("allocate")), (1, 2));
        // The input, the output, and two that take turns.
        assert_eq!((deep.count("product"), deep.count("allocate")), (30, 4));
    });
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn steady_steps_are_replayed_as_graphs_and_match_the_cpu() {
    isolated(|| {
        let [mut on_gpu, mut on_cpu] =
            [Device::cuda().unwrap(), Device::cpu()].map(|device| Descent::new(&device).unwrap());
        let events = Events::during(|| {
            for rows in [[30; 20], [300; 20]].concat() {
                on_gpu.step(rows).and(on_cpu.step(rows)).unwrap();
            }
        });
        // Each size has a graph for the even steps and one for the odd.
        assert_eq!(["graph", "graph_freed", "replay"].map(|kind| events.count(kind)), [4, 2, 24]);
        assert!((on_gpu.weights() - on_cpu.weights()).iter().all(|gap| gap.abs() < 1e-5));
    });
}
