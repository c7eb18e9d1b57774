//! How two writers of one choice tell which of them came first.
//!
//! A transaction whose rows have passed the check holds a *claim* until it ends. A writer counts another's unfinished
//! rows only if they are claimed: otherwise their check is yet to come, and will count the writer's. Checking a choice
//! and claiming it are one *turn*. Nobody waits for a transaction during a turn, and nobody queues for a claim.

use std::cell::Cell;
use std::ptr::null_mut;

use pgrx::pg_sys::LockAcquireResult::{self, LOCKACQUIRE_NOT_AVAIL, LOCKACQUIRE_OK};
use pgrx::pg_sys::{self, LOCKMODE, LOCKTAG, TransactionId};
use xxhash_rust::xxh3::xxh3_64;

/// After this many choices a transaction claims them all, since the server's table of locks is small.
const MOST_CLAIMS: u32 = 16;

const HOLDING: LOCKMODE = pg_sys::ExclusiveLock as LOCKMODE;
const TESTING: LOCKMODE = pg_sys::ShareLock as LOCKMODE;

thread_local!(static CLAIMS_MADE: Cell<(TransactionId, u32)> = const { Cell::new((TransactionId::INVALID, 0)) });

/// An advisory lock, of a kind that SQL's functions cannot take: those have `objsubid` 1 or 2.
#[derive(Clone, Copy)]
enum Advisory<'a> {
    Turn(&'a [u8]),
    Claim(TransactionId, &'a [u8]),
    ClaimOnAll(TransactionId),
    Stalled(TransactionId),
}

impl Advisory<'_> {
    fn tag(self) -> LOCKTAG {
        let (holder, choice, kind) = match self {
            Self::Turn(choice) => (0, xxh3_64(choice), 0x6c00),
            Self::Claim(holder, choice) => (holder.into_inner(), xxh3_64(choice), 0x6c01),
            Self::ClaimOnAll(holder) => (holder.into_inner(), 0, 0x6c02),
            Self::Stalled(holder) => (holder.into_inner(), 0, 0x6c03),
        };
        LOCKTAG {
            // SAFETY: it is set once, when the connection starts.
            locktag_field1: unsafe { pg_sys::MyDatabaseId }.to_u32(),
            locktag_field2: holder,
            locktag_field3: choice as u32,
            locktag_field4: kind,
            locktag_type: pg_sys::LockTagType::LOCKTAG_ADVISORY as u8,
            locktag_lockmethodid: pg_sys::USER_LOCKMETHOD as u8,
        }
    }

    /// Until the transaction ends, or the subtransaction fails and takes its rows along.
    fn hold(self) -> LockAcquireResult::Type {
        // SAFETY: it copies the tag.
        unsafe { pg_sys::LockAcquire(&self.tag(), HOLDING, false, false) }
    }

    fn hold_during<T>(self, work: impl FnOnce() -> T) -> T {
        self.hold();
        let result = work();
        self.release(HOLDING);
        result
    }

    fn release(self, mode: LOCKMODE) {
        // SAFETY: it only reads the tag.
        unsafe { pg_sys::LockRelease(&self.tag(), mode, false) };
    }

    fn is_held(self) -> bool {
        // SAFETY: it copies the tag.
        let is_held = unsafe { pg_sys::LockAcquire(&self.tag(), TESTING, false, true) } == LOCKACQUIRE_NOT_AVAIL;
        if !is_held {
            self.release(TESTING);
        }
        is_held
    }
}

pub fn this_transaction() -> TransactionId {
    // SAFETY: every caller is in a transaction that writes.
    unsafe { pg_sys::GetTopTransactionId() }
}

pub fn in_turn<T>(choice: &[u8], work: impl FnOnce() -> T) -> T {
    Advisory::Turn(choice).hold_during(work)
}

pub fn claim(choice: &[u8]) {
    let (current, (counted, count)) = (this_transaction(), CLAIMS_MADE.get());
    let count = if counted == current { count } else { 0 };
    if count >= MOST_CLAIMS {
        claim_all();
    } else if Advisory::Claim(current, choice).hold() == LOCKACQUIRE_OK {
        CLAIMS_MADE.set((current, count + 1));
    }
}

pub fn claim_all() {
    Advisory::ClaimOnAll(this_transaction()).hold();
}

/// Whether another transaction's check of this choice is yet to come.
pub fn is_unchecked(writer: TransactionId, choice: &[u8]) -> bool {
    let holder = topmost(writer);
    let is_claimed = Advisory::Claim(holder, choice).is_held() || Advisory::ClaimOnAll(holder).is_held();
    // In this order, since a transaction stops running before it lets go of its claims.
    // SAFETY: it takes any transaction.
    !is_claimed && unsafe { pg_sys::TransactionIdIsInProgress(writer) }
}

/// Lets others see that this transaction cannot pass its check yet.
pub fn while_stalled<T>(work: impl FnOnce() -> T) -> T {
    Advisory::Stalled(this_transaction()).hold_during(work)
}

pub fn is_stalled(writer: TransactionId) -> bool {
    Advisory::Stalled(topmost(writer)).is_held()
}

/// A row names the subtransaction that wrote it.
fn topmost(writer: TransactionId) -> TransactionId {
    // SAFETY: the writer was running during this statement, so the server still knows of it.
    unsafe { pg_sys::SubTransGetTopmostTransaction(writer) }
}

pub fn wait_for(writer: TransactionId) {
    // SAFETY: with no operation named, it needs no relation or row.
    unsafe { pg_sys::XactLockTableWait(writer, null_mut(), null_mut(), pg_sys::XLTW_Oper::XLTW_None) };
}
