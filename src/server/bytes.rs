//! Passes over a value's bytes that can be cancelled. A hundred megabytes of fresh memory take 50 ms to fill.

use std::str::Utf8Error;

use pgrx::check_for_interrupts;

const STRIDE: usize = 1 << 20;

/// The pieces of a long value, with a check for interrupts before each.
fn strides(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.chunks(STRIDE).inspect(|_| {
        check_for_interrupts!();
    })
}

#[inline]
pub fn is_ascii(bytes: &[u8]) -> bool {
    if bytes.len() <= STRIDE { bytes.is_ascii() } else { strides(bytes).all(<[u8]>::is_ascii) }
}

/// Returns where the copy ends.
///
/// # Safety
/// There must be room for the bytes at `place`, apart from them.
#[inline]
pub unsafe fn copy(bytes: &[u8], place: *mut u8) -> *mut u8 {
    // SAFETY: by the contract.
    let append = |place: *mut u8, piece: &[u8]| unsafe {
        place.copy_from_nonoverlapping(piece.as_ptr(), piece.len());
        place.add(piece.len())
    };
    if bytes.len() <= STRIDE { append(place, bytes) } else { strides(bytes).fold(place, append) }
}

pub fn to_str(bytes: &[u8]) -> Result<&str, Utf8Error> {
    let mut rest = bytes;
    while rest.len() > STRIDE {
        check_for_interrupts!();
        match str::from_utf8(&rest[..STRIDE]) {
            Ok(_) => rest = &rest[STRIDE..],
            // The stride ends inside a character.
            Err(error) if error.error_len().is_none() => rest = &rest[error.valid_up_to()..],
            Err(_) => break,
        }
    }
    str::from_utf8(rest)?;
    // SAFETY: it is made of pieces that are each UTF-8.
    Ok(unsafe { str::from_utf8_unchecked(bytes) })
}
