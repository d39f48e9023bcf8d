//! One whole training step: sampling, loss, gradient and optimiser.

use criterion::Criterion;
use hj_problems::{Overrides, catalogue};
use hj_train::{Options, Preset, Trainer};

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let burgers = [Preset::Paper, Preset::Default]
        .map(|preset| [1, 10, 40].map(|dim| ("burgers", dim, preset)));
    let curved = [("air3d", 3, Preset::Default), ("potential-quadratic", 10, Preset::Default)];
    for (name, dim, preset) in burgers.into_iter().flatten().chain(curved) {
        let problem = catalogue::load(name, &Overrides::new().dim(dim)).unwrap();
        let options = Options::new().preset(preset).steps(100_000_000);
        let mut trainer = Trainer::builder(&problem).options(options).build().unwrap();
        criterion.bench_function(&format!("{preset:?} step/{name} d = {dim}"), |bencher| {
            bencher.iter_custom(|steps| {
                rayon::scope(|_| {
                    let start = std::time::Instant::now();
                    (0..steps).for_each(|_| drop(trainer.step().unwrap()));
                    start.elapsed()
                })
            });
        });
    }
    criterion.final_summary();
}
