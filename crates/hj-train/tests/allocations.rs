//! The hot paths allocate nothing. The count is of the whole process, so this test runs alone.

use hj_problems::{Overrides, catalogue};
use hj_train::{Options, Preset, Trainer};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};
use std::alloc::System;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// The fewest allocations in any of a few calls, since an idle rayon worker allocates now and then.
fn allocations(mut work: impl FnMut()) -> usize {
    let count = |_| {
        let region = Region::new(ALLOCATOR);
        work();
        region.change().allocations + region.change().reallocations
    };
    (0..5).map(count).min().unwrap()
}

#[test]
fn steps_single_evaluations_and_controls_allocate_nothing() {
    let problem = catalogue::load("collision", &Overrides::new()).unwrap();
    rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap().install(|| {
        for preset in [Preset::Paper, Preset::Default] {
            let mut trainer = Trainer::builder(&problem)
                .options(Options::new().preset(preset).steps(12))
                .build()
                .unwrap();
            assert_eq!(allocations(|| drop(trainer.step().unwrap())), 0, "{preset:?}");
            let solution = trainer.run(|_| {}).unwrap();
            let mut evaluator = solution.evaluator().unwrap();
            let at_one_point = || assert!(evaluator.at(&[0.1, 0.2, 0.3], &mut [0.0; 2]).is_ok());
            assert_eq!(allocations(at_one_point), 0);
        }
        let car = catalogue::load("windy-car", &Overrides::new()).unwrap();
        let solution = hj_train::solve(&car, Options::new().steps(2)).unwrap();
        let mut controller = solution.controller().unwrap();
        let query = || assert!(controller.at(&[-1.0, 0.2, 0.3, 1.0], &mut [0.0; 3]).is_ok());
        assert_eq!(allocations(query), 0);
        let mut filter = solution.filter().unwrap();
        let query = || assert!(filter.at(&[-1.0, 0.2, 0.3, 1.0], &[0.5], &mut [0.0]).is_ok());
        assert_eq!(allocations(query), 0);
    });
}
