//! A problem in Rust, an extra loss term and a progress callback.

use hj_problems::Problem;
use hj_train::{Options, Trainer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let problem = Problem::builder(2)
        .hamiltonian(|_x, p, _t| 0.5 * p.dot(p))
        .initial(|x| 0.5 * x.dot(x))
        .exact(|x, t| 0.5 * x.dot(x) / (1.0 + t))
        .build()?;

    let solution = Trainer::builder(&problem)
        .options(Options::new().steps(1000))
        // The residual of the equation itself, as a physics-informed network has it.
        .extra_loss(|at| 0.1 * (at.t * (at.u_t + 0.5 * at.p.dot(at.p))).square())
        .build()?
        .run(|progress| {
            if progress.step % 250 == 0 {
                println!(
                    "step {}/{}: loss {:.1e}",
                    progress.step, progress.total_steps, progress.loss
                );
            }
        })?;

    let check = solution.check()?;
    println!("{check}");
    assert!(check.mse.is_some_and(|mse| mse < 1e-6));
    Ok(())
}
