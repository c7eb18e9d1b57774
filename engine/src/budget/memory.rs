//! Counts the bytes that Rust code holds, so that no algorithm has to keep accounts of its own.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicIsize, Ordering};

/// A thread publishes its count in steps of this size, which keeps atomics off the path of small allocations.
const BATCH: isize = 32 << 10;

static IN_USE: AtomicIsize = AtomicIsize::new(0);

thread_local!(static UNPUBLISHED: Cell<isize> = const { Cell::new(0) });

#[inline]
pub fn in_use() -> isize {
    IN_USE.load(Ordering::Relaxed)
}

#[inline]
fn record(change: isize) {
    UNPUBLISHED.with(|unpublished| {
        let mut total = unpublished.get() + change;
        if total.abs() >= BATCH {
            IN_USE.fetch_add(std::mem::take(&mut total), Ordering::Relaxed);
        }
        unpublished.set(total);
    });
}

/// Gives the heap's free pages back to the system once use has fallen by `slack` from its peak. They would otherwise stay
/// resident beside later large arrays, which are mapped apart from the heap.
pub fn release_slack(slack: usize) {
    static PEAK: AtomicIsize = AtomicIsize::new(0);
    if has_fallen(&PEAK, slack) {
        // SAFETY: it is thread-safe, and touches only free memory.
        #[cfg(target_env = "gnu")]
        unsafe {
            libc::malloc_trim(0)
        };
    }
}

/// glibc leaves small freed blocks unmerged until a large one is asked for, and a million then make one long pause. So
/// ask for one after each few megabytes.
pub fn merge_freed_blocks() {
    static PEAK: AtomicIsize = AtomicIsize::new(0);
    if has_fallen(&PEAK, 2 << 20) {
        drop(std::hint::black_box(Vec::<u8>::with_capacity(8 << 10)));
    }
}

/// Whether use is more than `bytes` below its peak since that was last so.
fn has_fallen(peak: &AtomicIsize, bytes: usize) -> bool {
    let (now, most) = (in_use(), peak.load(Ordering::Relaxed));
    let has_fallen = most - now > bytes as isize;
    if has_fallen || now > most {
        peak.store(now, Ordering::Relaxed);
    }
    has_fallen
}

/// Asks for a large array to be in huge pages: otherwise its page faults cost more than filling it does.
pub fn prefer_huge_pages<T>(items: &Vec<T>) {
    const PAGE: usize = 4 << 10;
    let bytes = items.capacity() * size_of::<T>();
    #[cfg(target_os = "linux")]
    if bytes >= 4 << 20 {
        // Whole pages, so that the mapping is not split and can still be resized without a copy.
        let start = items.as_ptr().cast::<libc::c_void>().cast_mut();
        // SAFETY: this advice changes no byte of memory, and on a bad range the call just fails.
        unsafe {
            libc::madvise(
                start.wrapping_byte_sub(start.addr() % PAGE),
                bytes + start.addr() % PAGE,
                libc::MADV_HUGEPAGE,
            )
        };
    }
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to the system allocator unchanged; `record` neither allocates nor unwinds.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is the one that `System` asks for.
        counted(unsafe { System.alloc(layout) }, layout.size() as isize)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        counted(unsafe { System.alloc_zeroed(layout) }, layout.size() as isize)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        record(-(layout.size() as isize));
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        counted(unsafe { System.realloc(block, layout, size) }, size as isize - layout.size() as isize)
    }
}

#[inline]
fn counted(block: *mut u8, change: isize) -> *mut u8 {
    if !block.is_null() {
        record(change);
    }
    block
}
