//! A list of lists in two flat arrays.

use std::ops::{Index, IndexMut};

use crate::budget::Budget;
use crate::error::Result;

/// Items appended since the last list was closed form the *open* list, which is not yet counted.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Lists<T> {
    items: Vec<T>,
    ends: Vec<u32>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { items: Vec::new(), ends: Vec::new() }
    }
}

impl<T: Copy> Lists<T> {
    pub fn with_capacity(lists: usize, items: usize, budget: &Budget) -> Result<Self> {
        let mut this = Self::default();
        this.reserve(lists, items, budget)?;
        Ok(this)
    }

    #[inline]
    pub fn reserve(&mut self, lists: usize, items: usize, budget: &Budget) -> Result<()> {
        budget.grow(&mut self.ends, lists)?;
        budget.grow(&mut self.items, items)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    #[inline]
    pub fn items(&self) -> &[T] {
        &self.items
    }

    #[inline]
    pub fn items_mut(&mut self) -> &mut [T] {
        &mut self.items
    }

    /// Where list `index` lies in [`Lists::items`].
    #[inline]
    pub fn span(&self, index: usize) -> std::ops::Range<usize> {
        self.start(index)..self.ends[index] as usize
    }

    #[inline]
    fn start(&self, index: usize) -> usize {
        self.ends.get(index.wrapping_sub(1)).map_or(0, |&end| end as usize)
    }

    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        let mut start = 0;
        self.ends.iter().map(move |&end| &self.items[std::mem::replace(&mut start, end as usize)..end as usize])
    }

    #[inline]
    pub fn append(&mut self, item: T) {
        self.items.push(item);
    }

    #[inline]
    pub fn extend(&mut self, items: impl IntoIterator<Item = T>) {
        self.items.extend(items);
    }

    /// Appends a copy of a closed list to the open one.
    #[inline]
    pub fn append_list(&mut self, index: usize) {
        self.items.extend_from_within(self.span(index));
    }

    #[inline]
    pub fn open(&mut self) -> &mut [T] {
        let start = self.start(self.len());
        &mut self.items[start..]
    }

    /// Closes the open list, and returns its index.
    #[inline]
    pub fn close(&mut self) -> usize {
        self.ends.push(u32::try_from(self.items.len()).expect("more than 2^32 items in one formula"));
        self.ends.len() - 1
    }

    #[inline]
    pub fn abandon(&mut self) {
        self.shorten_open(0);
    }

    #[inline]
    pub fn shorten_open(&mut self, len: usize) {
        self.items.truncate(self.start(self.len()) + len);
    }

    #[inline]
    pub fn push(&mut self, items: impl IntoIterator<Item = T>) {
        self.items.extend(items);
        self.close();
    }

    #[inline]
    pub fn push_slice(&mut self, items: &[T]) {
        self.push(items.iter().copied());
    }

    pub fn truncate(&mut self, lists: usize) {
        self.ends.truncate(lists);
        self.abandon();
    }

    #[inline]
    pub fn clear(&mut self) {
        self.items.clear();
        self.ends.clear();
    }

    /// Edits each list in place. `edit` returns how much of it to keep, or `None` to drop it.
    #[inline]
    pub fn edit(&mut self, budget: &Budget, mut edit: impl FnMut(usize, &mut [T]) -> Option<usize>) -> Result<()> {
        let (mut start, mut items, mut lists) = (0, 0, 0);
        for index in 0..self.ends.len() {
            let end = self.ends[index] as usize;
            budget.spend(1 + end - start)?;
            if let Some(kept) = edit(index, &mut self.items[start..end]) {
                // Lists are short: a loop beats a call to memmove.
                for offset in 0..if items == start { 0 } else { kept } {
                    self.items[items + offset] = self.items[start + offset];
                }
                items += kept;
                self.ends[lists] = items as u32;
                lists += 1;
            }
            start = end;
        }
        self.items.truncate(items);
        self.ends.truncate(lists);
        Ok(())
    }

    pub fn map<U>(&self, f: impl FnMut(&T) -> U, budget: &Budget) -> Result<Lists<U>> {
        Ok(Lists { items: budget.collect(self.items.iter().map(f))?, ends: budget.collect(self.ends.iter().copied())? })
    }

    /// For each of `keys` keys, the lists that hold an item with that key, in order.
    pub fn inverted(&self, keys: usize, key: impl Fn(T) -> usize + Copy, budget: &Budget) -> Result<Lists<u32>> {
        let pairs = self.iter().zip(0..).flat_map(move |(list, index)| list.iter().map(move |&it| (key(it), index)));
        Lists::grouped(keys, pairs, budget)
    }
}

impl<T: Copy + Default> Lists<T> {
    /// For each of `keys` keys, the values paired with it, in order: a counting sort.
    pub fn grouped(keys: usize, mut pairs: impl Iterator<Item = (usize, T)> + Clone, budget: &Budget) -> Result<Self> {
        let mut ends = budget.filled(keys, 0u32)?;
        pairs.clone().try_for_each(|(key, _)| {
            ends[key] += 1;
            budget.spend(1)
        })?;
        let mut total = 0;
        for end in &mut ends {
            total += std::mem::replace(end, total);
        }
        let mut items = budget.filled(total as usize, T::default())?;
        pairs.try_for_each(|(key, value)| {
            items[ends[key] as usize] = value;
            ends[key] += 1;
            budget.spend(1)
        })?;
        Ok(Self { items, ends })
    }
}

impl<T: Copy> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline]
    fn index(&self, index: usize) -> &[T] {
        &self.items[self.span(index)]
    }
}

impl<T: Copy> IndexMut<usize> for Lists<T> {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut [T] {
        let span = self.span(index);
        &mut self.items[span]
    }
}

impl<T: Copy, L: IntoIterator<Item = T>> FromIterator<L> for Lists<T> {
    fn from_iter<I: IntoIterator<Item = L>>(lists: I) -> Self {
        let mut this = Self::default();
        lists.into_iter().for_each(|list| this.push(list));
        this
    }
}
