//! Sorting that can be cancelled: long inputs are split into buckets before the library's sort sees them.

use std::cmp::Ordering;

use super::Lists;
use crate::budget::Budget;
use crate::error::Result;

const SHORT: usize = 1 << 12;
const BUCKET_BITS: u32 = 10;

/// Sorts by `order`. `key` must never decrease along that order, and should tell most items apart.
#[inline]
pub fn sort<T: Copy>(
    items: &mut [T],
    key: impl Fn(&T) -> u64 + Copy,
    order: impl Fn(&T, &T) -> Ordering + Copy,
    budget: &Budget,
) -> Result<()> {
    if items.len() > SHORT {
        return sort_long(items, key, order, budget);
    }
    items.sort_unstable_by(order);
    budget.spend(4 * items.len())
}

pub fn sort_by_key<T: Copy>(items: &mut [T], key: impl Fn(&T) -> u64 + Copy, budget: &Budget) -> Result<()> {
    sort(items, key, move |a, b| key(a).cmp(&key(b)), budget)
}

impl<T: Copy + Ord> Lists<T> {
    /// Sorts the open list and removes its repeats. `key` must respect the order.
    #[inline]
    pub fn sort_open(&mut self, key: impl Fn(&T) -> u64 + Copy, budget: &Budget) -> Result<()> {
        let open = self.open();
        if open.is_sorted_by(|a, b| a < b) {
            return Ok(());
        }
        sort(open, key, T::cmp, budget)?;
        let mut kept = 1;
        for index in 1..open.len() {
            open[kept] = open[index];
            kept += usize::from(open[kept] != open[kept - 1]);
        }
        self.shorten_open(kept);
        Ok(())
    }
}

/// Each level of the recursion uses up `BUCKET_BITS` of the key, so it is at most seven deep.
fn sort_long<T: Copy>(
    items: &mut [T],
    key: impl Fn(&T) -> u64 + Copy,
    order: impl Fn(&T, &T) -> Ordering + Copy,
    budget: &Budget,
) -> Result<()> {
    let (mut low, mut high) = (u64::MAX, 0);
    for chunk in items.chunks(SHORT) {
        budget.spend(SHORT)?;
        (low, high) = chunk.iter().map(key).fold((low, high), |(low, high), key| (low.min(key), high.max(key)));
    }
    if low == high {
        return merge_sort(items, order, budget);
    }
    let shift = ((high - low).ilog2() + 1).saturating_sub(BUCKET_BITS);
    let bucket = |item: &T| ((key(item) - low) >> shift) as usize;
    let places = Lists::grouped(1 << BUCKET_BITS, items.iter().map(bucket).zip(0u32..), budget)?;
    let bucketed = budget.collect(places.items().iter().map(|&place| items[place as usize]))?;
    for bucket in 0..places.len() {
        let span = places.span(bucket);
        items[span.clone()].copy_from_slice(&bucketed[span.clone()]);
        sort(&mut items[span], key, order, budget)?;
    }
    Ok(())
}

fn merge_sort<T: Copy>(items: &mut [T], order: impl Fn(&T, &T) -> Ordering + Copy, budget: &Budget) -> Result<()> {
    if items.len() <= SHORT {
        items.sort_unstable_by(order);
        return budget.spend(8 * items.len());
    }
    let middle = items.len() / 2;
    merge_sort(&mut items[..middle], order, budget)?;
    merge_sort(&mut items[middle..], order, budget)?;
    let mut right = middle;
    let mut out = 0;
    for left in budget.collect(items[..middle].iter().copied())? {
        while right < items.len() && order(&items[right], &left).is_lt() {
            budget.spend(1)?;
            items[out] = items[right];
            (out, right) = (out + 1, right + 1);
        }
        budget.spend(1)?;
        items[out] = left;
        out += 1;
    }
    Ok(())
}
