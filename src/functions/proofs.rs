//! Why a lineage holds.

use lineage_engine::error::Error;
use lineage_engine::proofs;
use pgrx::pg_sys::FunctionCallInfo;
use pgrx::prelude::*;

use crate::server::datum::{Columns, Value, Varlena};
use crate::server::error::OrRaise;
use crate::server::host::compute;

#[pg_extern(sql = false)]
fn lineage_proofs(value: Value<'_>, k: i64, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    let k = usize::try_from(k).map_err(|_| Error::argument(format!("k is {k}, and must not be negative"))).or_raise();
    let (columns, proofs) = (Columns::of(fcinfo), compute(|budget| proofs::likeliest(value.0, k, budget)));
    SetOfIterator::new(
        proofs
            .into_iter()
            .map(move |proof| columns.row([proof.probability.into_datum(), Some(texts(proof.facts()).0)])),
    )
}

fn texts<'a>(texts: impl Iterator<Item = &'a str>) -> Varlena {
    let mut items = Vec::new();
    for text in texts {
        pgrx::check_for_interrupts!();
        items.push(Varlena::text(text).0);
    }
    let (len, alignment) = (items.len() as i32, pg_sys::TYPALIGN_INT as std::ffi::c_char);
    // SAFETY: there are `len` values of type text, which has a variable length and is aligned as an int.
    Varlena(unsafe { pg_sys::construct_array(items.as_mut_ptr(), len, pg_sys::TEXTOID, -1, false, alignment) }.into())
}
