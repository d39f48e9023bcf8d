//! What only the stand-in driver can show.

use crate::harness::{Events, isolated, isolated_with, with_real_nvrtc};
use crate::{assert_same_loss, problem, small, trainer};
use hj_ad::Device;
use hj_problems::{Overrides, catalogue};
use hj_train::{Options, Preset};

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn the_catalogue_compiles_under_the_real_nvrtc_and_steps_as_on_the_cpu() {
    isolated_with(with_real_nvrtc, || {
        let gpu = Device::cuda().unwrap();
        let wide = catalogue::load("burgers", &Overrides::new().dim(100)).unwrap();
        let halved = Options::new().dt(problem("rotation").t_end() / 2.0);
        let others = [
            ("two slabs", problem("rotation"), halved),
            ("burgers in 100 dimensions", wide, Options::new()),
            ("the paper's preset", problem("cosine"), Options::new().preset(Preset::Paper)),
        ];
        // An anchored network can be exact from the start, which leaves only rounding to compare.
        let defaults = catalogue::names()
            .map(|name| (name, problem(name), Options::new().anchor(0.0)))
            .filter(|(_, problem, _)| !problem.is_steady());
        let (mut modules, mut kernels) = (0, 0);
        for (name, problem, options) in defaults.chain(others) {
            // The step ends the first slab, so a second one is compiled too.
            let options = options.batch(32).steps(1);
            let events = Events::during(|| {
                let [mut found, mut expected] =
                    [&gpu, &Device::cpu()].map(|device| trainer(&problem, options.clone(), device));
                assert_same_loss(found.step().unwrap().loss, expected.step().unwrap().loss, name);
            });
            assert!(events.total("ptx") > 0 && events.count("ptx") == events.count("module"));
            (modules, kernels) = (modules + events.count("ptx"), kernels + events.total("ptx"));
        }
        println!("{kernels} kernels in {modules} modules compiled to PTX");
    });
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn a_training_step_moves_only_points_and_scalars_and_allocates_nothing() {
    isolated(|| {
        let gpu = Device::cuda().unwrap();
        for problem in [problem("burgers"), problem("rotation")] {
            let mut trainer = trainer(&problem, small().width(64).steps(1000), &gpu);
            // SOAP refreshes its basis on the host, most often at the start.
            (0..50).for_each(|_| _ = trainer.step().unwrap());
            let steps: Vec<_> =
                (0..9).map(|_| Events::during(|| _ = trainer.step().unwrap())).collect();
            let batch = trainer.settings().batch * (problem.dim() + 1) * size_of::<f32>();
            let is_light = |step: &&Events| {
                ["upload", "download"].iter().all(|way| {
                    let arrays =
                        step.sizes(way).into_iter().filter(|&bytes| bytes > size_of::<f32>());
                    (1..=10).contains(&step.count(way)) && arrays.sum::<usize>() <= 2 * batch
                })
            };
            assert!(steps.iter().filter(is_light).count() >= 8);
            assert!(steps.iter().all(|step| step.count("allocate") + step.count("module") == 0));
            let last = &steps[8];
            let (up, down) = (last.sizes("upload"), last.sizes("download"));
            let (launches, products) = (last.count("launch"), last.count("product"));
            println!("bytes up {up:?}, down {down:?}; {launches} launches, {products} products");
        }
    });
}
