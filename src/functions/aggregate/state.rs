//! An aggregate's rows, kept in its memory context: there hash aggregation can see them, and an error frees them.

use std::ptr::null_mut;

use lineage_engine::budget::Budget;
use lineage_engine::error::Result;
use lineage_engine::formula::Lit;
use lineage_engine::lineage::random::Term;
use lineage_engine::lineage::rows::{Connective, Role, row_len, write_row};
use lineage_engine::lineage::{Builder, Lineage};
use pgrx::pg_sys::{self, MemoryContext};

use crate::server::host::{compute, with_builder_and_exact};
use crate::server::settings;

/// Sizes of allocations. They are powers of two, as the allocator's are.
const FIRST_SIZE: usize = 256;
const LARGEST_SIZE: usize = 128 << 10;

/// The bytes at which repeats are first squeezed out.
const FIRST_DIGEST: usize = 256 << 10;

/// The header of a run of whole rows, which follow it.
#[repr(C)]
struct Chunk {
    previous: *mut Chunk,
    len: u32,
    capacity: u32,
}

/// The first chunk shares the state's allocation, so that a small group needs just one.
#[repr(C)]
pub struct Rows {
    last: *mut Chunk,
    count: usize,
    /// The bytes left until the next digest.
    slack: isize,
    /// How the rows that were pushed can be digested.
    connective: Option<Connective>,
    first: Chunk,
}

impl Rows {
    /// # Safety
    /// `context` must be live, and outlive `'a`. Every later call must pass the same one.
    pub unsafe fn new<'a>(context: MemoryContext) -> &'a mut Self {
        // SAFETY: the allocation is aligned and larger than `Self`, whose last field the rest of it follows.
        unsafe {
            let rows = pg_sys::MemoryContextAlloc(context, FIRST_SIZE).cast::<Self>();
            let first = Chunk { previous: null_mut(), len: 0, capacity: (FIRST_SIZE - size_of::<Self>()) as u32 };
            rows.write(Self {
                last: &raw mut (*rows).first,
                count: 0,
                slack: FIRST_DIGEST as isize,
                connective: None,
                first,
            });
            &mut *rows
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn connective(&self) -> Option<Connective> {
        self.connective
    }

    /// The rows, newest chunk first.
    pub fn chunks(&self) -> impl Iterator<Item = &[u8]> {
        let mut next = self.last;
        std::iter::from_fn(move || {
            let chunk = next;
            // SAFETY: the list holds live chunks, each followed by `len` bytes that have been written.
            unsafe {
                next = chunk.as_ref()?.previous;
                Some(std::slice::from_raw_parts(chunk.add(1).cast(), (*chunk).len as usize))
            }
        })
    }

    /// Room for `len` more bytes, which the caller must fill.
    #[inline]
    fn extend(&mut self, len: usize, context: MemoryContext) -> &mut [u8] {
        // SAFETY: `last` is a live chunk followed by `capacity` bytes, and a new one is made so. The context is live.
        unsafe {
            if len > ((*self.last).capacity - (*self.last).len) as usize {
                let usual =
                    ((*self.last).capacity as usize + 1).next_power_of_two() * if self.count > 16 { 2 } else { 1 };
                let size = usual.min(LARGEST_SIZE).max(size_of::<Chunk>() + len);
                let chunk = pg_sys::MemoryContextAllocHuge(context, size).cast::<Chunk>();
                let capacity = u32::try_from(size - size_of::<Chunk>()).expect("a row is larger than 4 GB");
                chunk.write(Chunk { previous: self.last, len: 0, capacity });
                self.last = chunk;
            }
            let start = self.last.add(1).cast::<u8>().add((*self.last).len as usize);
            (*self.last).len += len as u32;
            self.slack -= len as isize;
            std::slice::from_raw_parts_mut(start, len)
        }
    }

    /// Adds a row. Rows that are each complete have a connective, and can be digested.
    #[inline]
    pub fn push(&mut self, row: &[Lineage], digest_as: Option<Connective>, context: MemoryContext) {
        write_row(row, Role::Last, self.extend(row_len(row), context));
        (self.count, self.connective) = (self.count + 1, digest_as);
        if let Some(connective) = digest_as.filter(|_| self.slack < 0) {
            self.digest(connective, context);
        }
    }

    /// Adds a term of a random variable. A state holds either terms or rows, and terms cannot be digested.
    #[inline]
    pub fn push_term(&mut self, term: Term, context: MemoryContext) {
        term.write(self.extend(term.size(), context));
        self.count += 1;
        if self.slack < 0 {
            self.check_size();
        }
    }

    /// Room for a row of `len` bytes, which the caller must fill. `heading` holds what most rows repeat: each chunk
    /// begins with one, and a row has its own only if that differs. Such rows cannot be digested either.
    #[inline]
    pub fn push_under(&mut self, heading: &[u8], len: usize, context: MemoryContext) -> &mut [u8] {
        if self.slack < 0 {
            self.check_size();
        }
        // SAFETY: `last` is a live chunk.
        let fits = unsafe { len <= ((*self.last).capacity - (*self.last).len) as usize };
        let is_headed = fits && self.chunks().next().is_some_and(|chunk| chunk.starts_with(heading));
        let heading = if is_headed { &[] } else { heading };
        self.count += 1;
        let (before, row) = self.extend(heading.len() + len, context).split_at_mut(heading.len());
        before.copy_from_slice(heading);
        row
    }

    #[cold]
    fn check_size(&mut self) {
        let held: usize = self.chunks().map(<[u8]>::len).sum();
        compute(|budget| budget.reserve(held));
        self.slack = FIRST_DIGEST.max(held / 8) as isize;
    }

    /// Adds the `count` rows of another state.
    pub fn append<'a>(&mut self, chunks: impl Iterator<Item = &'a [u8]>, count: usize, context: MemoryContext) {
        for chunk in chunks {
            pgrx::check_for_interrupts!();
            self.extend(chunk.len(), context).copy_from_slice(chunk);
        }
        self.count += count;
    }

    pub fn add_to(&self, builder: &mut Builder, connective: Connective, budget: &Budget) -> Result<Lit> {
        builder.add_rows(connective, self.chunks(), self.count, budget)
    }

    /// Replaces the rows by one that has no repeats. A join repeats each name many times, and a scan not at all, so how
    /// much this saves decides when it is done next.
    #[cold]
    fn digest(&mut self, connective: Connective, context: MemoryContext) {
        let before: usize = self.chunks().map(<[u8]>::len).sum();
        let after = with_builder_and_exact(|builder, _, budget| {
            let root = self.add_to(builder, connective, budget)?;
            let (digest, role) = builder.digest(root, budget)?;
            self.clear();
            write_row(&[digest], role, self.extend(row_len(&[digest]), context));
            Ok(digest.0.len())
        });
        let least = if 2 * after < before { FIRST_DIGEST } else { settings::limits().memory / 4 };
        (self.count, self.slack) = (1, least.max(2 * after) as isize);
    }

    fn clear(&mut self) {
        // SAFETY: every chunk but the first is an allocation of its own, and is unlinked before it is freed.
        unsafe {
            while !(*self.last).previous.is_null() {
                let previous = (*self.last).previous;
                pg_sys::pfree(std::mem::replace(&mut self.last, previous).cast());
            }
            (*self.last).len = 0;
        }
    }
}
