//! A priority queue for keys that rarely fall under the last one taken, and rarely lie far above it.
//!
//! Entries wait unsorted in a ring of narrow buckets, and each bucket is sorted when its turn comes.
//! The order is exact. A heap takes the few entries that no bucket can.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

const BUCKETS: usize = 1024;

/// A key as bits that sort as it does, and a node.
type Entry = (i64, u32);

fn flipped(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

fn key_of(entry: Entry) -> f64 {
    f64::from_bits(flipped(entry.0) as u64)
}

pub struct Queue {
    per_key: f64,
    /// The number of the bucket that is being taken from, and what is left of it with the least last.
    now: i64,
    sorted: Vec<Entry>,
    ring: Vec<Vec<Entry>>,
    in_ring: usize,
    others: BinaryHeap<Reverse<Entry>>,
}

impl Queue {
    /// `width` is that of a bucket.
    pub fn new(width: f64) -> Self {
        let (sorted, others) = Default::default();
        let ring = vec![Vec::new(); BUCKETS];
        Self { per_key: width.recip(), now: i64::MIN, sorted, ring, in_ring: 0, others }
    }

    #[inline(always)]
    fn bucket(&self, key: f64) -> i64 {
        ((key * self.per_key) as i64).min(i64::MAX / 2)
    }

    #[inline(always)]
    pub fn push(&mut self, key: f64, node: usize) {
        let (entry, bucket) = ((flipped(key.to_bits() as i64), node as u32), self.bucket(key));
        if bucket > self.now && bucket < self.now + BUCKETS as i64 {
            self.ring[bucket as usize % BUCKETS].push(entry);
            self.in_ring += 1;
        } else {
            self.others.push(Reverse(entry));
        }
    }

    /// The least entry. Those of nodes that are `done` may be left out.
    #[inline(always)]
    pub fn pop(&mut self, done: impl Fn(usize) -> bool) -> Option<(f64, usize)> {
        loop {
            let other = self.others.peek().map(|entry| entry.0);
            let is_due = other.is_some_and(|other| match self.sorted.last() {
                Some(&next) => other < next,
                None => self.bucket(key_of(other)) <= self.now,
            });
            if let Some(entry) =
                if is_due { self.others.pop().map(|e| e.0) } else { self.sorted.pop() }
            {
                return Some((key_of(entry), entry.1 as usize));
            } else if self.in_ring == 0 {
                self.now = self.bucket(key_of(other?));
                continue;
            }
            self.now += 1;
            let bucket = &mut self.ring[self.now as usize % BUCKETS];
            self.in_ring -= bucket.len();
            self.sorted.extend(bucket.drain(..).filter(|entry| !done(entry.1 as usize)));
            self.sorted.sort_unstable_by_key(|entry| Reverse(entry.0));
        }
    }
}

#[test]
fn entries_come_out_in_order_however_they_are_spread() {
    use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
    let (mut rng, mut queue) = (StdRng::seed_from_u64(0), Queue::new(0.01));
    let (mut taken, mut pushed) = (Vec::new(), 1);
    queue.push(-50.0, 0);
    while let Some((key, _)) = queue.pop(|_| false) {
        taken.push(key);
        for _ in 0..if pushed < 5000 { 2 } else { 0 } {
            queue.push(key + 10_f64.powf(rng.random_range(-4.0..2.0)), pushed);
            pushed += 1;
        }
    }
    assert!(taken.len() == pushed && taken.is_sorted());
}
