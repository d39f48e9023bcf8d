//! The exported C for `quadrotor`: its compiling, its stack, and its speed beside `Controller::at`.

use super::race::{race, repeating};
use crate::table::{Table, marked};
use crate::{Result, output_of};
use hj_problems::{Overrides, catalogue};
use hj_train::Options;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

/// Prints the seconds of one call.
const TIMER: &str = r#"#include "quadrotor.h"
#include <stdio.h>
#include <time.h>

int main(void) {
    float x[QUADROTOR_STATES], controls[QUADROTOR_CONTROLS];
    for (int k = 0; k < QUADROTOR_STATES; k++) x[k] = 0.5f;
    const clock_t start = clock();
    for (int call = 0; call < 10000; call++) quadrotor_control(x, 0.5f, controls);
    printf("%g", (double)(clock() - start) / CLOCKS_PER_SEC / 10000);
}
"#;

pub(super) fn compare(out: &Path) -> Result {
    let problem = catalogue::load("quadrotor", &Overrides::new())?;
    let (solution, folder) = (hj_train::solve(&problem, Options::new().steps(100))?, out.join("c"));
    let code = solution.to_c("quadrotor")?;
    fs::create_dir_all(&folder)?;
    code.write_source(fs::File::create(folder.join("quadrotor.c"))?)?;
    fs::write(folder.join("quadrotor.h"), code.header())?;
    fs::write(folder.join("timer.c"), TIMER)?;

    let compile =
        |words: &str| output_of(Command::new("cc").args(words.split(' ')).current_dir(&folder));
    let start = Instant::now();
    compile("-std=c99 -O2 -fstack-usage -c quadrotor.c")?;
    let compiling = start.elapsed().as_secs_f64();
    compile("-O2 timer.c quadrotor.o -lm -o timer")?;
    let stack = deepest(&fs::read_to_string(folder.join("quadrotor.su"))?)?;

    let mut controller = solution.controller()?;
    let [in_c, in_rust] = race([
        Box::new(|| Ok(output_of(&mut Command::new(folder.join("timer")))?.parse()?)),
        repeating(move || Ok(controller.at(&[0.5; 14], &mut [0.0; 4]).map(drop)?)),
    ])?;
    let header =
        ["compiling (s)", "stack (bytes)", "`quadrotor_control` (µs)", "`Controller::at` (µs)"];
    let mut table = Table::new("Exported C", &header);
    table.row([
        marked(format!("{compiling:.1}"), compiling < 10.0),
        marked(stack.to_string(), stack < 16_000),
        marked(format!("{:.1}", 1e6 * in_c), in_c <= in_rust),
        format!("{:.1}", 1e6 * in_rust),
    ]);
    let note = "With `cc -O2`. The stack leaves out libm's own.";
    table.publish(note, out, "export", &(compiling, stack, in_c, in_rust)).map(drop)
}

/// The largest frames of a public function, of the stage that it calls and of that one's helper, together.
fn deepest(frames: &str) -> Result<usize> {
    let mut largest = [0; 3];
    for line in frames.lines() {
        let kind =
            [":quadrotor_", ":stage"].iter().position(|name| line.contains(name)).unwrap_or(2);
        largest[kind] =
            line.split('\t').nth(1).unwrap_or_default().parse::<usize>()?.max(largest[kind]);
    }
    Ok(largest.iter().sum())
}
