//! Walls, bumps and pulses that samples miss.

use crate::support::parse;
use hj_problems::Details;

fn details(lines: &str) -> Details {
    Details::find(&parse(&format!("dim = 2\ndomain = [-1, 1]\nt_end = 1\n{lines}")), &[[1.0; 2]; 2])
}

#[test]
fn thin_parts_are_found_with_their_places_and_widths() {
    let halves = 2.0 * 2_f64.ln().sqrt();
    for (factor, axis, place, width) in [
        ("where(abs(x1 - 0.3137) < 1e-4, 0.01, 1)", 0, 0.3137, 2e-4),
        ("1 - exp(-((x2 + 1.7) / 1e-3)^2)", 1, -1.7, 1e-3 * halves),
        ("1 + 500 * exp(-((t - 0.5037) / 1e-4)^2)", 2, 0.5037, 1e-4 * halves),
    ] {
        let found = details(&format!("hamiltonian = '({factor}) * norm(p)'\ninitial = 'x1 + x2'"));
        let thin = found
            .thin()
            .iter()
            .find(|thin| thin.axis == axis)
            .unwrap_or_else(|| panic!("{factor}"));
        assert!(
            (thin.place[axis] - place).abs() < width && (thin.width / width - 1.0).abs() < 0.3,
            "{thin}"
        );
        assert_eq!(found.equation_jumps(), factor.starts_with("where"));
    }
}

#[test]
fn a_cone_a_slow_wave_and_a_pole_beyond_the_domain_are_not_thin() {
    let found = details(
        "hamiltonian = '(2 + sin(2 * x1)) * norm(p) + p1 / cos(x2)'\ninitial = 'norm(x) - 0.01'",
    );
    assert!(!found.equation_jumps() && !found.initial_jumps());
    assert!(found.thin().iter().all(|thin| thin.share > 0.25), "{:?}", found.thin());
}

#[test]
fn a_direction_is_not_thin_near_its_origin_but_a_needle_through_it_is() {
    let thinnest = |factor: &str| {
        let problem = parse(&format!(
            "dim = 4\ndomain = [-1, 1]\nt_end = 1\ninitial = 'sum(x)'\nhamiltonian = '({factor}) * p1'"
        ));
        Details::find(&problem, &[]).thin().iter().fold(1.0, |least, thin| thin.share.min(least))
    };
    assert!(thinnest("1 - 2 * (x2^2 + x3^2 - x1 * x4) / (dot(x, x) + 1e-12)") > 1.0 / 64.0);
    assert!(thinnest("1 + 9 * exp(-1e6 * (x2^2 + x3^2))") < 2e-3);
}
