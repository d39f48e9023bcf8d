//! Shares phases of jobs among threads, waking each thread once for all of them.
//!
//! The phases of a small training step last some tens of microseconds, about as long as a sleeping
//! thread takes to wake, so between them the workers wait awake. A worker only ever waits for jobs
//! that are running: one that starts late, or never, holds nobody up.
//!
//! No wait is without end. A custom operation that waits on rayon can be handed a worker's closure,
//! which would then wait for the very job that it has interrupted. So after a long wait all the
//! workers return, and they start again once their jobs have ended.

use rayon::prelude::*;
use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// The tries of a wait that spin, and those in all. The rest yield, for about a millisecond.
const TRIES: [usize; 2] = [100, 2000];

thread_local! {
    static IS_ALONE: Cell<bool> = const { Cell::new(false) };
}

/// Calls `work`, within which programs run on the calling thread alone. Their results are the same.
/// That is faster while other processes hold the other cores.
pub fn single_threaded<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            IS_ALONE.set(self.0);
        }
    }
    let _restore = Restore(IS_ALONE.replace(true));
    work()
}

/// A list of phases. Every job of one ends before any job of the next begins.
pub(super) struct Crew<P> {
    /// Each phase with its jobs, which are numbered throughout.
    phases: Vec<(P, Range<usize>)>,
    claimed: Vec<AtomicBool>,
    done: AtomicUsize,
}

impl<P: Copy + Sync> Crew<P> {
    pub fn new() -> Self {
        Self { phases: Vec::new(), claimed: Vec::new(), done: AtomicUsize::new(0) }
    }

    /// Forgets the phases, and keeps their memory.
    pub fn clear(&mut self) {
        self.phases.clear();
        self.claimed.clear();
        *self.done.get_mut() = 0;
    }

    pub fn push(&mut self, phase: P, jobs: usize) {
        let first = self.claimed.len();
        self.claimed.resize_with(first + jobs, AtomicBool::default);
        self.phases.push((phase, first..first + jobs));
    }

    /// The most workers that are of use.
    pub fn workers(&self) -> usize {
        match self.phases.iter().map(|(_, jobs)| jobs.len()).max() {
            None | Some(0 | 1) => 1,
            _ if IS_ALONE.get() => 1,
            Some(jobs) => jobs.min(rayon::current_num_threads()),
        }
    }

    /// Calls `job` once for each job of each phase, with its worker's entry of `workers`.
    pub fn run<W: Send>(&self, workers: &mut [W], job: impl Fn(&mut W, P, usize) + Sync) {
        let (count, has_given_up) = (workers.len(), AtomicBool::new(false));
        let work = |(index, worker): (usize, &mut W)| {
            for (phase, jobs) in
                self.phases.iter().take_while(|(_, jobs)| self.wait_for(jobs.start, &has_given_up))
            {
                // Its own share comes first, as that data is still in its cache from the last run.
                let own = jobs.clone().skip(index).step_by(count);
                for number in own.chain(jobs.clone().rev()).filter(|&number| self.claim(number)) {
                    let _running = Running(&self.done);
                    job(worker, *phase, number - jobs.start);
                }
            }
        };
        while self.done.load(Ordering::Acquire) < self.claimed.len() {
            has_given_up.store(false, Ordering::Relaxed);
            match workers {
                [only] => work((0, only)),
                _ => workers.par_iter_mut().enumerate().with_max_len(1).for_each(work),
            }
        }
    }

    fn claim(&self, job: usize) -> bool {
        let claimed = &self.claimed[job];
        !claimed.load(Ordering::Relaxed) && !claimed.swap(true, Ordering::Relaxed)
    }

    /// Whether that many jobs ended before any worker gave up.
    fn wait_for(&self, jobs: usize, has_given_up: &AtomicBool) -> bool {
        for tries in (0..TRIES[1]).take_while(|_| !has_given_up.load(Ordering::Relaxed)) {
            if self.done.load(Ordering::Acquire) >= jobs {
                return true;
            }
            if tries < TRIES[0] { std::hint::spin_loop() } else { std::thread::yield_now() }
        }
        has_given_up.store(true, Ordering::Relaxed);
        false
    }
}

/// Counts a job as done even if it panics, so that the others end and the panic reaches the caller.
struct Running<'a>(&'a AtomicUsize);

impl Drop for Running<'_> {
    fn drop(&mut self) {
        self.0.fetch_add(1, Ordering::Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::{sync::Mutex, time::Duration};

    const SIZES: [usize; 6] = [1, 9, 0, 3, 1, 20];

    /// Runs the phases on four threads, and returns their jobs in the order in which they ended.
    fn run(job: impl Fn(usize) + Sync) -> Vec<(usize, usize)> {
        let (mut crew, ended) = (Crew::new(), Mutex::new(Vec::new()));
        SIZES.into_iter().enumerate().for_each(|(phase, jobs)| crew.push(phase, jobs));
        rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap().install(|| {
            crew.run(&mut [(); 8], |(), phase, index| {
                job(phase);
                ended.lock().unwrap().push((phase, index));
            })
        });
        ended.into_inner().unwrap()
    }

    #[test]
    fn each_job_runs_once_and_in_its_phase_even_if_it_uses_rayon() {
        let pause = |_| std::thread::sleep(Duration::from_micros(20));
        for _ in 0..30 {
            let mut ended = run(|_| (0..4).into_par_iter().for_each(pause));
            assert!(ended.is_sorted_by_key(|&(phase, _)| phase));
            ended.sort_unstable();
            let all = (0..SIZES.len()).flat_map(|phase| (0..SIZES[phase]).map(move |i| (phase, i)));
            assert_eq!(ended, Vec::from_iter(all));
        }
    }

    /// On one thread, a job that yields to rayon is handed every other worker's closure.
    #[test]
    fn a_worker_that_interrupts_a_job_does_not_wait_for_it_for_ever() {
        let (mut crew, ended) = (Crew::new(), Mutex::new(Vec::new()));
        [0, 1].into_iter().for_each(|phase| crew.push(phase, 1));
        rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
            crew.run(&mut [(); 4], |(), phase, _| {
                while rayon::yield_now() == Some(rayon::Yield::Executed) {}
                ended.lock().unwrap().push(phase);
            })
        });
        assert_eq!(ended.into_inner().unwrap(), [0, 1]);
    }

    #[test]
    #[should_panic = "in phase 3"]
    fn a_panic_in_a_job_reaches_the_caller() {
        run(|phase| assert!(phase != 3, "in phase 3"));
    }
}
