//! The counts of components by fingerprint, in bounded memory. The newest can be taken back.

use crate::budget::Budget;
use crate::error::Result;
use crate::number::Wide;

const NONE: u32 = u32::MAX;

struct Entry {
    key: u128,
    count: Wide,
    /// How many entries were made before it.
    serial: u64,
    /// The next older entry of its bucket.
    next: u32,
    was_hit: bool,
}

pub struct Cache {
    /// Oldest first.
    entries: Vec<Entry>,
    /// The newest entry of each bucket.
    buckets: Vec<u32>,
    made: u64,
    capacity: usize,
}

impl Cache {
    pub fn new(bytes: usize) -> Self {
        // A vector may have half as much room again as it uses.
        let capacity = (bytes / (2 * size_of::<Entry>())).clamp(4, 1 << 30);
        Self { entries: Vec::new(), buckets: vec![NONE; 64], made: 0, capacity }
    }

    #[inline]
    fn bucket(&self, key: u128) -> usize {
        key as usize & (self.buckets.len() - 1)
    }

    #[inline]
    pub fn get(&mut self, key: u128) -> Option<Wide> {
        let mut place = self.buckets[self.bucket(key)];
        loop {
            let entry = self.entries.get_mut(place as usize)?;
            if entry.key == key {
                entry.was_hit = true;
                return Some(entry.count);
            }
            place = entry.next;
        }
    }

    pub fn insert(&mut self, key: u128, count: Wide, budget: &Budget) -> Result<()> {
        if self.entries.len() == self.capacity {
            self.evict();
            self.index(self.buckets.len(), budget)?;
        } else if self.entries.len() == self.buckets.len() {
            self.index(2 * self.buckets.len(), budget)?;
        }
        budget.grow(&mut self.entries, 1)?;
        let bucket = self.bucket(key);
        let next = std::mem::replace(&mut self.buckets[bucket], self.entries.len() as u32);
        self.entries.push(Entry { key, count, serial: self.made, next, was_hit: false });
        self.made += 1;
        Ok(())
    }

    /// The present moment, for [`Self::take_back`].
    pub fn mark(&self) -> u64 {
        self.made
    }

    pub fn take_back(&mut self, mark: u64) {
        while let Some(entry) = self.entries.pop_if(|entry| entry.serial >= mark) {
            let bucket = self.bucket(entry.key);
            self.buckets[bucket] = entry.next;
        }
    }

    /// Drops the older half, except for some that have been of use since the last time.
    fn evict(&mut self) {
        let (middle, mut room) = (self.entries[self.capacity / 2].serial, self.capacity / 4);
        self.entries.retain_mut(|entry| {
            let is_spared = std::mem::take(&mut entry.was_hit) && entry.serial < middle && room > 0;
            room -= usize::from(is_spared);
            is_spared || entry.serial >= middle
        });
    }

    fn index(&mut self, buckets: usize, budget: &Budget) -> Result<()> {
        budget.refill(&mut self.buckets, buckets, NONE)?;
        for place in 0..self.entries.len() {
            budget.spend(2)?;
            let bucket = self.bucket(self.entries[place].key);
            self.entries[place].next = std::mem::replace(&mut self.buckets[bucket], place as u32);
        }
        Ok(())
    }
}
