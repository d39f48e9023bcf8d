//! One seed, one result.

use crate::{built_in, steps};
use hj_train::{Options, Preset, Trainer};

/// The trainer's whole state when it is done.
fn final_state(mut trainer: Trainer) -> Vec<u8> {
    while !trainer.is_done() {
        trainer.step().unwrap();
    }
    trainer.checkpoint().unwrap()
}

#[test]
fn threads_do_not_change_a_bit_but_the_seed_does() {
    for (name, dim, options) in
        [("collision", 10, steps(90)), ("rotation", 2, steps(2).preset(Preset::Paper).dt(0.5))]
    {
        let problem = built_in(name, dim);
        let on = |threads, seed| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let trainer =
                Trainer::builder(&problem).options(options.clone().seed(seed)).build().unwrap();
            pool.install(|| {
                trainer.run(|_| {}).unwrap().values(crate::points(&problem, 50).view()).unwrap()
            })
        };
        assert_eq!(on(1, 5), on(2, 5));
        assert_ne!(on(2, 5), on(2, 6));
    }
}

#[test]
fn resuming_within_a_round_between_rounds_and_between_slabs_gives_the_same_bits() {
    let (problem, options) =
        (built_in("drift-game", 2), Options::new().dt(0.5).steps(140).first_round(20));
    let start = || Trainer::builder(&problem).options(options.clone());
    let (unbroken, mut trainer) = (final_state(start().build().unwrap()), start().build().unwrap());
    for step in 1..=280 {
        trainer.step().unwrap();
        if [7, 60, 140, 151, 280].contains(&step) {
            let resumed = start().resume(&trainer.checkpoint().unwrap()).build().unwrap();
            assert!(final_state(resumed) == unbroken, "from step {step}");
        }
    }
    let error = start().options(options.seed(3)).resume(&unbroken).build().unwrap_err();
    assert!(error.to_string().contains("seed was 0, now 3"), "{error}");
}
