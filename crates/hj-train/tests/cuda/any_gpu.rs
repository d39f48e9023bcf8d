//! What must hold on a GPU as on the stand-in.

use crate::{assert_same_loss, problem, small, trainer};
use hj_ad::Device;
use hj_problems::Problem;
use hj_train::{OptimizerKind, Trainer};
use ndarray::{Array1, Array2};

/// Finishes training, and evaluates along the diagonal of space and time.
fn values(problem: &Problem, trainer: Trainer) -> Array1<f64> {
    let bounds = [problem.bounds(), &[(0.0, problem.t_end())]].concat();
    let points = Array2::from_shape_fn((50, bounds.len()), |(row, axis)| {
        bounds[axis].0 + (bounds[axis].1 - bounds[axis].0) * (row as f64 + 0.5) / 50.0
    });
    trainer.run(|_| {}).unwrap().values(points.view()).unwrap()
}

fn distance(a: &Array1<f64>, b: &Array1<f64>) -> f64 {
    (a - b).pow2().mean().unwrap().sqrt()
}

#[test]
#[ignore = "needs scripts/cuda-gpu.sh or scripts/cuda-stand-in.sh"]
fn a_short_solve_matches_the_cpu() {
    let (gpu, cpu) = (Device::cuda().unwrap(), Device::cpu());
    for name in ["burgers", "rotation"] {
        let problem = problem(name);
        for optimizer in [OptimizerKind::Adam, OptimizerKind::Soap] {
            let options = small().optimizer(optimizer).rate(1e-3).dt(problem.t_end() / 2.0);
            let solve = |device, steps| {
                values(&problem, trainer(&problem, options.clone().steps(steps), device))
            };
            let expected = solve(&cpu, 60);
            let apart = distance(&solve(&gpu, 60), &expected);
            let trained = distance(&solve(&cpu, 1), &expected);
            println!("{name}, {optimizer:?}: {apart:.1e} apart, after moving {trained:.1e}");
            // SOAP's eigenvectors are ill-conditioned, and magnify rounding.
            let share = if optimizer == OptimizerKind::Adam { 1e-4 } else { 1e-2 };
            assert!(apart < share * trained, "{name}, {optimizer:?}");
        }
    }
}

#[test]
#[ignore = "needs scripts/cuda-gpu.sh or scripts/cuda-stand-in.sh"]
fn a_checkpoint_of_one_device_resumes_on_the_other() {
    let (gpu, cpu, problem) = (Device::cuda().unwrap(), Device::cpu(), problem("burgers"));
    for (from, to) in [(&gpu, &cpu), (&cpu, &gpu)] {
        let mut first = trainer(&problem, small().steps(60), from);
        (0..20).for_each(|_| _ = first.step().unwrap());
        let checkpoint = first.checkpoint().unwrap();
        let builder = Trainer::builder(&problem).options(small().steps(60)).device(to);
        let mut second = builder.resume(&checkpoint).build().unwrap();
        assert!(second.checkpoint().unwrap() == checkpoint, "the state changed on its way to {to}");
        for _ in 0..5 {
            assert_same_loss(second.step().unwrap().loss, first.step().unwrap().loss, "resumed");
        }
    }
}
