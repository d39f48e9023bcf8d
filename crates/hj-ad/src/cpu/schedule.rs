//! Splits fused values into stages, since a sum over a batch must end before anything reads it.

use super::fuse::{Fused, Kind, Value};
use std::collections::BTreeMap;

/// The values of one stage, each list in the order to compute them.
#[derive(Default)]
pub(super) struct StageValues {
    /// Fixed-size values, in groups that can run side by side.
    pub tasks: Vec<Vec<usize>>,
    pub passes: Vec<PassValues>,
}

pub(super) struct PassValues {
    pub batch: usize,
    /// Batch values of earlier stages are computed again, so memory does not grow with the batch.
    pub values: Vec<usize>,
    /// Positions among the program's outputs.
    pub outputs: Vec<usize>,
}

pub(super) fn schedule(fused: &Fused) -> Vec<StageValues> {
    let values = &fused.values;
    let stage_of = assign_stages(values);
    let count = stage_of.iter().max().map_or(0, |last| last + 1);
    let mut stages: Vec<StageValues> = (0..count).map(|_| StageValues::default()).collect();
    for group in independent_groups(values, &stage_of, &used(fused)) {
        stages[stage_of[group[0]]].tasks.push(group);
    }

    let mut sinks: BTreeMap<_, (Vec<usize>, Vec<usize>)> = BTreeMap::new();
    for (index, value) in values.iter().enumerate() {
        if let (Kind::Term, Some(batch)) = (&value.kind, batch_of(values, index)) {
            sinks.entry((stage_of[index], batch)).or_default().0.push(index);
        }
    }
    for (position, &index) in fused.outputs.iter().enumerate() {
        if let Some(batch) = batch_of(values, index) {
            sinks.entry((stage_of[index], batch)).or_default().1.push(position);
        }
    }
    for ((stage, batch), (terms, outputs)) in sinks {
        let roots = terms.into_iter().chain(outputs.iter().map(|&at| fused.outputs[at]));
        stages[stage].passes.push(PassValues { batch, values: pass_order(values, roots), outputs });
    }
    stages
}

/// The batch whose tiles compute the value, if any.
fn batch_of(values: &[Value], index: usize) -> Option<usize> {
    let value = &values[index];
    let rows_of = if matches!(value.kind, Kind::Term) { &values[value.args[0]] } else { value };
    rows_of.shape.batch().map(|batch| batch.0)
}

/// Marks the values that an output or an update needs.
fn used(Fused { values, outputs, .. }: &Fused) -> Vec<bool> {
    let mut used: Vec<bool> =
        values.iter().map(|value| matches!(value.kind, Kind::Assign)).collect();
    outputs.iter().for_each(|&output| used[output] = true);
    for (index, value) in values.iter().enumerate().rev() {
        if used[index] {
            value.args.iter().for_each(|&arg| used[arg] = true);
        }
    }
    used
}

fn is_task_work(values: &[Value], index: usize) -> bool {
    batch_of(values, index).is_none()
        && !matches!(values[index].kind, Kind::Input(_) | Kind::Constant(_))
}

fn assign_stages(values: &[Value]) -> Vec<usize> {
    let mut stage = vec![0; values.len()];
    let mut last = 0;
    for (index, value) in values.iter().enumerate() {
        let ready = value.args.iter().map(|&arg| stage[arg]).max().unwrap_or(0);
        stage[index] = ready + usize::from(matches!(value.kind, Kind::Total));
        last = last.max(stage[index] + usize::from(batch_of(values, index).is_some()));
    }
    // Matrices wait until they are needed, so they stay in one task's cache. Scalars do not: many
    // tasks read them, and would be tied into one.
    let mut needed_by = vec![last; values.len()];
    for (index, value) in values.iter().enumerate().rev() {
        let scalar = value.shape.rows() == Some(1) && (value.splat || value.shape.cols == 1);
        if is_task_work(values, index) && (!scalar || matches!(value.kind, Kind::Assign)) {
            stage[index] = needed_by[index];
        }
        for &arg in &value.args {
            needed_by[arg] = needed_by[arg].min(stage[index]);
        }
    }
    stage
}

/// Groups the fixed-size work of each stage so that no group reads what another writes.
fn independent_groups(values: &[Value], stage: &[usize], used: &[bool]) -> Vec<Vec<usize>> {
    fn root(parent: &mut [usize], mut index: usize) -> usize {
        while parent[index] != index {
            parent[index] = parent[parent[index]];
            index = parent[index];
        }
        index
    }
    let work = || (0..values.len()).filter(|&index| used[index] && is_task_work(values, index));
    let mut writer: Vec<Option<usize>> = vec![None; values.len()];
    for index in work() {
        let written =
            if let Kind::Assign = values[index].kind { values[index].args[1] } else { index };
        writer[written] = Some(index);
    }
    let mut parent: Vec<usize> = (0..values.len()).collect();
    for index in work() {
        for writer in values[index].args.iter().filter_map(|&arg| writer[arg]) {
            if stage[writer] == stage[index] {
                let joined = root(&mut parent, writer);
                parent[joined] = root(&mut parent, index);
            }
        }
    }
    let mut groups: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for index in work() {
        groups.entry(root(&mut parent, index)).or_default().push(index);
    }
    groups.into_values().collect()
}

/// The batch values that `roots` need, with each term as soon as its arguments are ready.
fn pass_order(values: &[Value], roots: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut needed = vec![false; values.len()];
    roots.for_each(|root| needed[root] = true);
    let mut order = Vec::new();
    for (index, value) in values.iter().enumerate().rev() {
        if needed[index] {
            order.push(index);
            for &arg in &value.args {
                needed[arg] |= values[arg].shape.batch().is_some();
            }
        }
    }
    order.sort_by_key(|&index| match values[index].kind {
        Kind::Term => (values[index].args.iter().copied().max().unwrap_or(0), index),
        _ => (index, 0),
    });
    order
}
