//! Stating problems with noise.

use crate::support::parse;
use hj_ad::{Eager, Tape};
use hj_problems::control::Set;
use hj_problems::{Overrides, Problem};

fn plain(noise: &str) -> String {
    format!(
        "dim = 2\ndomain = [-1, 1]\nt_end = 1\nhamiltonian = \"dot(p, p) / 2\"\ninitial = \"x1\"\nnoise = {noise}\n"
    )
}

fn driven(keys: &str, rate: &str) -> String {
    format!(
        "t_end = 1\n{keys}\n[states]\ny = [1, 4]\n[controls]\npush = [-1, 1]\n[noise]\nw = {{ size = 2 }}\n[dynamics]\ny = \"{rate}\"\n"
    )
}

fn refusal(text: &str) -> String {
    Problem::parse(text, "test.toml", &Overrides::new()).unwrap_err().to_string()
}

/// The entries 11, 12 and 22 at `x = (0.5, 2)`, `t = 3`.
fn covariance(problem: &Problem) -> [f64; 3] {
    let tape = Tape::new();
    [[0, 0], [0, 1], [1, 1]].map(|pair| {
        let (x, t) = (tape.row(&[0.5, 2.0]), tape.scalar(3.0));
        let entry = problem.noise().unwrap().covariance(x, None, pair, t);
        Eager::<f64>::new().eval(entry).unwrap()[[0, 0]]
    })
}

#[test]
fn noise_is_a_number_a_diagonal_or_a_matrix() {
    for (noise, wanted) in [
        ("0.5", [0.25, 0.0, 0.25]),
        ("\"t * x\"", [2.25, 0.0, 36.0]),
        ("[0, 2]", [0.0, 0.0, 4.0]),
        ("[[1, 0, 1], [2, 1, 0]]", [2.0, 2.0, 5.0]),
        ("\"[[x1, 0], [1, x2]]\"", [0.25, 0.5, 5.0]),
        ("[[1], [2]]", [1.0, 2.0, 4.0]),
    ] {
        let problem = parse(&plain(noise));
        assert_eq!(covariance(&problem), wanted, "{noise}");
        assert_eq!(covariance(&parse(&problem.to_text())), wanted, "{noise}");
    }
    assert!(parse(&plain("0")).noise().is_none());
}

#[test]
fn builders_take_noise_and_keep_it_as_text() {
    let plain = Problem::builder(2).hamiltonian(|_, p, _| p.norm()).initial(|x| x.norm());
    let plain = plain.noise(1, |x, w, _| x * w).build().unwrap();
    let control = |rate: for<'t> fn(&hj_problems::control::At<'t>) -> hj_ad::Var<'t>| {
        let states = Problem::control().state("at", &[(-1.0, 1.0); 2]).noise("w", 1);
        states.control("push", Set::ball(1.0, 2)).dynamics(rate).avoid(|at| at.x.norm()).build()
    };
    let built = control(|at| at["push"] + at["at"] * at["w"]).unwrap();
    assert!(built.noise().unwrap().is_chance());
    for problem in [plain, built] {
        assert_eq!(covariance(&parse(&problem.to_text())), [0.25, 1.0, 4.0]);
    }
    let error = control(|at| at["push"] + at["w"].abs()).unwrap_err();
    assert!(error.to_string().contains("affinely"), "{error}");
}

#[test]
fn noise_that_is_not_affine_gets_a_caret() {
    for (rate, part) in [
        ("push * w[1] + sin(w[2])", "sin(w[2])"),
        ("push + w[1] * w[2]", "w[1] * w[2]"),
        ("push + sign(w[1])", "sign(w[1])"),
    ] {
        let error = refusal(&driven("final_cost = \"y\"", rate));
        let lines = Vec::from_iter(error.lines());
        let below = lines.iter().position(|line| line.contains('^')).expect(&error);
        let (start, end) = (lines[below].find('^').unwrap(), lines[below].rfind('^').unwrap());
        assert!(
            error.contains("affinely") && part.contains(&lines[below - 1][start..=end]),
            "{error}"
        );
    }
}

#[test]
fn other_mistakes_name_their_cause() {
    let rate = "push + w[1]";
    for (text, cause) in [
        (plain("[1, 2, 3]"), "a vector of 2"),
        (plain("\"p\""), "cannot depend on p"),
        (plain("\"sqrt(x1)\""), "not finite"),
        (plain("{ w = 1 }"), "belongs to a control problem"),
        (driven("running_cost = \"w[1]\"", rate), "cannot depend on noise"),
        (driven("final_cost = \"y\"\navoid = \"y - 2\"", rate), "sure to keep out"),
        (driven("final_cost = \"y\"", rate).replace("{ size = 2 }", "0.3"), "only a size"),
        (driven("final_cost = \"y\"", rate).replace("size = 2", "radius = 2"), "unknown key"),
    ] {
        assert!(refusal(&text).contains(cause), "{}", refusal(&text));
    }
}

#[test]
fn noise_may_still_be_a_name() {
    let text =
        plain("0").replace("noise = 0", "[params]\nnoise = 2").replace("\"x1\"", "\"noise * x1\"");
    assert!(parse(&text).noise().is_none() && parse(&text).warnings().is_empty());
    let text = "t_end = 1\nreach = \"y\"\n[states]\ny = [-1, 1]\n[disturbances]\nnoise = [-1, 1]\n[dynamics]\ny = \"noise\"";
    assert!(parse(text).noise().is_none());
}

/// Merton's shares are `Σ⁻¹ μ` over the relative risk aversion `−y u'' / u'`.
#[test]
fn inputs_that_scale_the_noise_follow_the_curvature() {
    let market = |share: &str, rate: &str| {
        parse(&format!(
            "t_end = 1\nmaximise = true\nfinal_cost = \"log(y)\"\n[states]\ny = [1, 4]\n[controls]\nshare = {share}\n\
             [noise]\nw = {{ size = 3 }}\n[dynamics]\ny = \"y * ({rate})\""
        ))
    };
    let three = "dot(share, [0.072, 0.051, 0.024] + 0.1 * [2 * w[1], w[1] + w[2], w[2] + w[3]])";
    for (problem, wanted) in [
        (market("[0, 2]", "share * (0.06 + 0.2 * w[1])"), vec![0.5]),
        (market("{ size = 1 }", "share * (0.06 + 0.2 * w[1])"), vec![0.5]),
        (market("{ range = [-2, 2], size = 3 }", three), vec![0.5, 0.2, 0.3]),
    ] {
        let tape = Tape::new();
        let at = [2.0, 1.0, -1.5, 1.0].map(|number| tape.scalar(number));
        let best = problem.noise().unwrap().best_inputs(at).unwrap();
        let found = Eager::<f64>::new().eval(best).unwrap();
        assert!(found.iter().zip(&wanted).all(|(a, b)| (a - b).abs() < 1e-3), "{found}");
    }
}
