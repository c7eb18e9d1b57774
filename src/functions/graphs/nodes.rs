//! Numbers for nodes of any type that can be grouped, whatever the order in which they come.
//!
//! A value's *spelling* is its bytes. Equal spellings are one node, and so may others be, as 1.0 and 1.00 are.

use std::ops::Deref;

use lineage_engine::budget::Budget;
use lineage_engine::collections::{sort, sort_by_key};
use lineage_engine::error::{Error, Kind, Result};
use pgrx::pg_sys::{self, Datum, FmgrInfo, FunctionCallInfo, NullableDatum, Oid, TypeCacheEntry};
use pgrx::{PgSqlErrorCode, check_for_interrupts};

use crate::server::datum::{bytes_of, from_server};
use crate::server::error::raise;
use crate::server::tree::text_of;

/// The types that are compared as signed integers. Their spellings are in their own order already.
const INTEGERS: [Oid; 6] =
    [pg_sys::INT2OID, pg_sys::INT4OID, pg_sys::INT8OID, pg_sys::DATEOID, pg_sys::TIMESTAMPOID, pg_sys::TIMESTAMPTZOID];

const SIGN: u64 = 1 << 63;

/// The work of calling one of a type's functions.
const CALL: usize = 32;

pub enum Spelling<'a> {
    /// Of a type that is passed by value: big-endian, with the sign flipped.
    Word([u8; 8]),
    /// Without a varlena's header.
    Bytes(&'a [u8]),
}

impl Deref for Spelling<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Word(word) => word,
            Self::Bytes(bytes) => bytes,
        }
    }
}

/// The first eight bytes, as a number that keeps their order.
#[inline]
fn prefix(spelling: &[u8]) -> u64 {
    let padded = || std::array::from_fn(|at| spelling.get(at).copied().unwrap_or(0));
    u64::from_be_bytes(spelling.first_chunk().copied().unwrap_or_else(padded))
}

pub struct Numbering {
    /// One for each value, in the order given.
    pub numbers: Vec<u32>,
    /// How many differ.
    pub nodes: usize,
}

#[derive(Clone, Copy)]
pub struct NodeType {
    /// Of the base type. The server never frees one.
    entry: *mut TypeCacheEntry,
    collation: Oid,
}

impl NodeType {
    /// The type of the current call's argument after the state.
    #[inline]
    pub fn of(fcinfo: FunctionCallInfo) -> Self {
        // SAFETY: the call has its `flinfo`, whose `fn_extra` is this function's to use.
        unsafe {
            let function = (*fcinfo).flinfo;
            if (*function).fn_extra.is_null() {
                (*function).fn_extra = Self::look_up(pg_sys::get_fn_expr_argtype(function, 1)).cast();
            }
            Self { entry: (*function).fn_extra.cast(), collation: (*fcinfo).fncollation }
        }
    }

    #[cold]
    fn look_up(type_oid: Oid) -> *mut TypeCacheEntry {
        // SAFETY: catalog lookups.
        unsafe {
            let wanted = pg_sys::TYPECACHE_EQ_OPR | pg_sys::TYPECACHE_CMP_PROC | pg_sys::TYPECACHE_HASH_PROC;
            let entry = pg_sys::lookup_type_cache(pg_sys::getBaseType(type_oid), wanted as i32);
            let has_method = (*entry).cmp_proc != pg_sys::InvalidOid || (*entry).hash_proc != pg_sys::InvalidOid;
            if (*entry).eq_opr == pg_sys::InvalidOid || !has_method {
                let name = from_server(text_of(pg_sys::format_type_be(type_oid)).to_bytes());
                let message = format!("the nodes of a graph must be of a type that can be grouped, and {name} is not");
                let hint = "Use a key for each node, or cast them to a type such as text or jsonb.";
                raise(PgSqlErrorCode::ERRCODE_UNDEFINED_FUNCTION, &message, Some(hint));
            }
            entry
        }
    }

    /// Whether it is passed by value, and its length, which is negative if that varies.
    #[inline]
    fn layout(self) -> (bool, i16) {
        // SAFETY: the entry is live, and these fields never change.
        unsafe { ((*self.entry).typbyval, (*self.entry).typlen) }
    }

    /// The spelling of one of the current call's arguments of this type, unless it is NULL.
    #[inline]
    pub fn spell(self, argument: &NullableDatum) -> Option<Spelling<'_>> {
        let datum = (!argument.isnull).then_some(argument.value)?;
        // SAFETY: the datum is laid out as its type says, and outlives the call.
        Some(unsafe {
            match self.layout() {
                (true, len) => {
                    let unused_bits = 64 - 8 * len;
                    let integer = (datum.value() as i64) << unused_bits >> unused_bits;
                    Spelling::Word((integer as u64 ^ SIGN).to_be_bytes())
                }
                (false, -1) => Spelling::Bytes(bytes_of(datum)),
                (false, -2) => Spelling::Bytes(text_of(datum.cast_mut_ptr()).to_bytes_with_nul()),
                (false, len) => Spelling::Bytes(std::slice::from_raw_parts(datum.cast_mut_ptr(), len as usize)),
            }
        })
    }

    /// Numbers at most `most` values from 0: in the type's order, or by their hashes if it has none.
    pub fn number<'a>(self, values: impl Iterator<Item = &'a [u8]>, most: usize, budget: &Budget) -> Result<Numbering> {
        let (mut numbers, spellings) = number_spellings(values, most, budget)?;
        // SAFETY: the entry is live.
        let (type_oid, (is_by_value, _)) = (unsafe { (*self.entry).type_id }, self.layout());
        if is_by_value && INTEGERS.contains(&type_oid) {
            return Ok(Numbering { numbers, nodes: spellings.len() });
        }
        let mut storage = Vec::new();
        let datums = self.restore(&spellings, &mut storage, budget)?;
        let wanted =
            pg_sys::TYPECACHE_CMP_PROC_FINFO | pg_sys::TYPECACHE_HASH_PROC_FINFO | pg_sys::TYPECACHE_EQ_OPR_FINFO;
        // SAFETY: a catalog lookup, whose entry is never freed.
        let of_spellings = unsafe {
            let entry = pg_sys::lookup_type_cache(type_oid, wanted as i32);
            if (*entry).cmp_proc == pg_sys::InvalidOid {
                self.number_by_hash(&datums, &raw mut (*entry).hash_proc_finfo, &raw mut (*entry).eq_opr_finfo, budget)?
            } else {
                self.number_by_order(&datums, &raw mut (*entry).cmp_proc_finfo, budget)?
            }
        };
        for number in &mut numbers {
            budget.spend(1)?;
            *number = of_spellings.numbers[*number as usize];
        }
        Ok(Numbering { numbers, nodes: of_spellings.nodes })
    }

    /// The values that have these spellings. Those that are passed by reference are put in `storage`, which aligns them.
    fn restore(self, spellings: &[&[u8]], storage: &mut Vec<u64>, budget: &Budget) -> Result<Vec<Datum>> {
        let header = match self.layout() {
            (true, _) => return budget.collect(spellings.iter().map(|it| Datum::from((prefix(it) ^ SIGN) as usize))),
            (false, -1) => pg_sys::VARHDRSZ,
            (false, _) => 0,
        };
        let words = |spelling: &[u8]| (header + spelling.len()).div_ceil(size_of::<u64>());
        budget.refill(storage, spellings.iter().map(|it| words(it)).sum(), 0)?;
        let (mut place, mut datums) = (storage.as_mut_ptr(), Vec::new());
        budget.grow(&mut datums, spellings.len())?;
        for spelling in spellings {
            budget.spend(1 + words(spelling) / 8)?;
            datums.push(Datum::from(place));
            // SAFETY: the storage has that many words for each value.
            unsafe {
                if header > 0 {
                    pgrx::set_varsize_4b(place.cast(), (header + spelling.len()) as i32);
                }
                place.cast::<u8>().add(header).copy_from_nonoverlapping(spelling.as_ptr(), spelling.len());
                place = place.add(words(spelling));
            }
        }
        Ok(datums)
    }

    /// # Safety
    /// The datums must be of this type, and `comparison` its own.
    unsafe fn number_by_order(self, datums: &[Datum], comparison: *mut FmgrInfo, budget: &Budget) -> Result<Numbering> {
        let compare = |&a: &u32, &b: &u32| {
            // One comparison of long values takes as long as many of the sort's steps.
            check_for_interrupts!();
            let (a, b) = (datums[a as usize], datums[b as usize]);
            // SAFETY: by the contract.
            (unsafe { pg_sys::FunctionCall2Coll(comparison, self.collation, a, b) }.value() as i32).cmp(&0)
        };
        let mut places = budget.collect(0..datums.len() as u32)?;
        sort(&mut places, |_| 0, compare, budget)?;
        let (mut numbers, mut nodes) = (budget.filled(datums.len(), 0)?, 0);
        for same in places.chunk_by(|a, b| compare(a, b).is_eq()) {
            same.iter().for_each(|&place| numbers[place as usize] = nodes as u32);
            nodes += 1;
        }
        Ok(Numbering { numbers, nodes })
    }

    /// Nodes with one hash are in the order of their first datums.
    ///
    /// # Safety
    /// The datums must be of this type, and the functions its own.
    unsafe fn number_by_hash(
        self,
        datums: &[Datum],
        hash: *mut FmgrInfo,
        equality: *mut FmgrInfo,
        budget: &Budget,
    ) -> Result<Numbering> {
        let hash_of = |datum: Datum| {
            check_for_interrupts!();
            // SAFETY: by the contract.
            unsafe { pg_sys::FunctionCall1Coll(hash, self.collation, datum) }.value() as u32
        };
        // SAFETY: by the contract.
        let are_equal = |a, b| unsafe { pg_sys::FunctionCall2Coll(equality, self.collation, a, b) }.value() != 0;
        let mut hashed = budget.collect(datums.iter().map(|&datum| hash_of(datum)).zip(0u32..))?;
        sort_by_key(&mut hashed, |&(hash, place)| u64::from(hash) << 32 | u64::from(place), budget)?;
        let (mut numbers, mut nodes) = (budget.filled(datums.len(), 0)?, Vec::new());
        budget.grow(&mut nodes, datums.len())?;
        for alike in hashed.chunk_by(|a, b| a.0 == b.0) {
            let first = nodes.len();
            for &(_, place) in alike {
                budget.spend(CALL * (1 + nodes.len() - first))?;
                let datum = datums[place as usize];
                let known = (first..nodes.len()).find(|&node| are_equal(nodes[node], datum));
                numbers[place as usize] = known.unwrap_or(nodes.len()) as u32;
                nodes.extend(known.is_none().then_some(datum));
            }
        }
        Ok(Numbering { numbers, nodes: nodes.len() })
    }
}

/// The place of each value among the distinct spellings; and those, in the order of their bytes.
fn number_spellings<'a>(
    values: impl Iterator<Item = &'a [u8]>,
    most: usize,
    budget: &Budget,
) -> Result<(Vec<u32>, Vec<&'a [u8]>)> {
    if u32::try_from(most).is_err() {
        return Err(Error::new(Kind::TooLarge, format!("a graph has {} rows, and the limit is 2^31", most / 2)));
    }
    let mut sorted = Vec::new();
    budget.grow(&mut sorted, most)?;
    for (spelling, place) in values.zip(0u32..) {
        budget.spend(1)?;
        sorted.push((prefix(spelling), spelling, place));
    }
    // The prefix and the length are all there is to a short spelling.
    let order = |a: &(u64, &[u8], u32), b: &(u64, &[u8], u32)| {
        let (x, y) = (a.1, b.1);
        a.0.cmp(&b.0).then_with(|| if x.len().min(y.len()) <= 8 { x.len().cmp(&y.len()) } else { x.cmp(y) })
    };
    sort(&mut sorted, |it| it.0, order, budget)?;
    let (mut numbers, mut spellings) = (budget.filled(sorted.len(), 0)?, Vec::new());
    for same in sorted.chunk_by(|a, b| order(a, b).is_eq()) {
        budget.spend(same.len())?;
        same.iter().for_each(|&(_, _, place)| numbers[place as usize] = spellings.len() as u32);
        budget.grow(&mut spellings, 1)?;
        spellings.push(same[0].1);
    }
    Ok((numbers, spellings))
}
