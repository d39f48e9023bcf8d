//! A queue that gives its entries in batches of nearly equal keys, the least first.
//!
//! Entries wait unsorted in a ring of narrow buckets. A heap takes the few that lie beyond the ring.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

const BUCKETS: usize = 1024;

/// A key and a node.
pub type Entry = (f64, u32);

pub struct Queue {
    per_key: f64,
    /// The number of the bucket that is being taken from. Lesser keys go there too.
    now: i64,
    ring: Box<[Vec<Entry>; BUCKETS]>,
    in_ring: usize,
    /// Emptied buckets, whose room is still in the cache.
    spare: Vec<Vec<Entry>>,
    /// Each with its bucket first, and its key as bits.
    beyond: BinaryHeap<Reverse<(i64, u64, u32)>>,
}

impl Queue {
    /// `width` is that of a bucket.
    pub fn new(width: f64) -> Self {
        let (ring, beyond) = (Box::new([const { Vec::new() }; BUCKETS]), BinaryHeap::new());
        Self { per_key: width.recip(), now: i64::MIN, ring, in_ring: 0, spare: Vec::new(), beyond }
    }

    #[inline(always)]
    pub fn push(&mut self, key: f64, node: usize) {
        let bucket = ((key * self.per_key) as i64).clamp(i64::MIN / 2, i64::MAX / 2).max(self.now);
        if bucket < self.now + BUCKETS as i64 {
            let own = &mut self.ring[bucket as usize % BUCKETS];
            if own.capacity() == 0 {
                *own = self.spare.pop().unwrap_or_default();
            }
            own.push((key, node as u32));
            self.in_ring += 1;
        } else {
            self.beyond.push(Reverse((bucket, key.to_bits(), node as u32)));
        }
    }

    /// Replaces `batch` with the entries of the first bucket that has any. False if none has.
    pub fn take(&mut self, batch: &mut Vec<Entry>) -> bool {
        batch.clear();
        loop {
            let own = &mut self.ring[self.now as usize % BUCKETS];
            self.in_ring -= own.len();
            if !own.is_empty() {
                self.spare.push(std::mem::replace(batch, std::mem::take(own)));
            }
            while let Some(&Reverse((bucket, key, node))) = self.beyond.peek()
                && bucket <= self.now
            {
                batch.push((f64::from_bits(key), node));
                self.beyond.pop();
            }
            if !batch.is_empty() {
                return true;
            }
            self.now = match self.beyond.peek() {
                _ if self.in_ring > 0 => self.now + 1,
                Some(next) => next.0.0,
                None => return false,
            };
        }
    }
}

#[test]
fn entries_come_out_in_order_to_within_a_bucket_however_they_are_spread() {
    use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
    let (mut rng, mut queue) = (StdRng::seed_from_u64(0), Queue::new(0.01));
    let (mut batch, mut taken, mut pushed) = (Vec::new(), Vec::new(), 1);
    queue.push(-50.0, 0);
    while queue.take(&mut batch) {
        for &(key, _) in &batch {
            taken.push((key * 100.0) as i64);
            for _ in 0..if pushed < 5000 { 2 } else { 0 } {
                queue.push(key + 10_f64.powf(rng.random_range(-4.0..2.0)), pushed);
                pushed += 1;
            }
        }
    }
    assert!(taken.len() == pushed && taken.is_sorted());
}
