//! Tests that run inside a backend, where they can make datums that SQL cannot.

#[pgrx::pg_schema]
mod tests {
    use lineage_engine::budget::Budget;
    use lineage_engine::lineage::{Lineage, parse, to_wire};
    use pgrx::prelude::*;

    fn wire(text: &str) -> Vec<u8> {
        to_wire(Lineage(&parse(text, &Budget::default()).unwrap()), &Budget::default()).unwrap()
    }

    /// Passes `bytes` to the type's receive function, and returns the value's text.
    fn received(mut bytes: Vec<u8>) -> String {
        let lineage = Spi::get_one::<pg_sys::Oid>("SELECT 'lineage'::regtype::oid").unwrap().unwrap();
        let len = bytes.len() as i32;
        let mut message = pg_sys::StringInfoData { data: bytes.as_mut_ptr().cast(), len, maxlen: len, cursor: 0 };
        // SAFETY: these are the calls that binary COPY and psql make, on a message that outlives them.
        unsafe {
            let (mut function, mut parameter) = (pg_sys::InvalidOid, pg_sys::InvalidOid);
            pg_sys::getTypeBinaryInputInfo(lineage, &mut function, &mut parameter);
            let value = pg_sys::OidReceiveFunctionCall(function, &mut message, parameter, -1);
            pg_sys::getTypeOutputInfo(lineage, &mut function, &mut false);
            std::ffi::CStr::from_ptr(pg_sys::OidOutputFunctionCall(function, value)).to_str().unwrap().into()
        }
    }

    /// The binary form of `a:0.1`, with another probability in its place.
    fn with_probability(p: f64) -> Vec<u8> {
        let mut bytes = wire("a:0.1");
        let at = bytes.windows(8).position(|window| window == 0.1f64.to_be_bytes()).unwrap();
        bytes[at..at + 8].copy_from_slice(&p.to_be_bytes());
        bytes
    }

    #[pg_test]
    fn binary_reads_back() {
        let sent = Spi::get_one::<Vec<u8>>("SELECT lineage_send('a:0.1 & (c=x:0.2 | ~b:1e-30)')").unwrap().unwrap();
        assert_eq!(received(sent), "a:0.1 & (~b:1e-30 | c=x:0.2)");
    }

    #[pg_test(error = "probability 1.5 of event \"a\" is not between 0 and 1")]
    fn binary_probability_too_large() {
        received(with_probability(1.5));
    }

    #[pg_test(error = "probability -0.3 of event \"a\" is not between 0 and 1")]
    fn binary_probability_negative() {
        received(with_probability(-0.3));
    }

    #[pg_test(error = "probability NaN of event \"a\" is not between 0 and 1")]
    fn binary_probability_not_a_number() {
        received(with_probability(f64::NAN));
    }

    #[pg_test(error = "malformed binary lineage value: EOF while parsing a value at offset 9")]
    fn binary_cut_short() {
        received(wire("a:0.1")[..9].to_vec());
    }

    #[pg_test(error = "a stored lineage value is damaged, or comes from a later version of pg_lineage")]
    fn a_stored_value_from_the_future() {
        Spi::run(r"CREATE CAST (bytea AS lineage) WITHOUT FUNCTION; SELECT conf('\x7f00'::bytea::lineage)").unwrap();
    }

    #[pg_test]
    fn a_tables_events_are_known_only_where_every_member_agrees() {
        use crate::track::events_of;
        let tables = "
            CREATE TABLE keyed (id int PRIMARY KEY, p float8); SELECT lineage_track('keyed', 'p', family => 'é');
            CREATE TABLE parts (k int, p float8) PARTITION BY LIST (k); SELECT lineage_track('parts', 'p', '{k}');
            CREATE TABLE part (gone int, LIKE parts INCLUDING GENERATED); ALTER TABLE part DROP gone;
            ALTER TABLE parts ATTACH PARTITION part DEFAULT;
            CREATE TABLE named (id int,
                lineage lineage GENERATED ALWAYS AS (event(p => 1, key => id, family => 'n')) STORED);
            CREATE TABLE varying (f text, lineage lineage GENERATED ALWAYS AS (event(f, 1, 0.5)) STORED);
            CREATE TABLE negated (id int, lineage lineage GENERATED ALWAYS AS (~event('n', id, 0.5)) STORED);
            CREATE TABLE by_default (lineage lineage DEFAULT event('d', 1, 0.5));
            CREATE TABLE sharded (LIKE named INCLUDING ALL);
            CREATE FOREIGN DATA WRAPPER nothing; CREATE SERVER nowhere FOREIGN DATA WRAPPER nothing;
            CREATE FOREIGN TABLE shard () INHERITS (sharded) SERVER nowhere;
            CREATE VIEW seen AS TABLE keyed";
        Spi::run(tables).unwrap();
        let oid = |query: &str| Spi::get_one::<pg_sys::Oid>(query).unwrap().unwrap();
        let catalog = crate::server::catalog::Catalog::beside(oid("SELECT 'lineage_track'::regproc::oid"));
        let of = |table: &str| {
            events_of(oid(&format!("SELECT '{table}'::regclass::oid")), catalog).map(|it| (it.family, it.named_by))
        };
        assert_eq!(of("keyed"), Some(("é".into(), vec![1])));
        assert_eq!(of("parts"), Some(("parts".into(), vec![1])));
        assert_eq!(of("named"), Some(("n".into(), vec![1])));
        for table in ["varying", "negated", "by_default", "sharded", "shard", "seen", "keyed_pkey", "pg_class", "1"] {
            assert_eq!(of(table), None, "{table}");
        }
    }

    #[pg_test]
    fn the_ceiling_caps_the_settings() {
        Spi::run("SET pg_lineage.memory_limit = '1MB'; SET pg_lineage.thread_limit = 2; SET pg_lineage.threads = 9")
            .unwrap();
        let limits = crate::server::settings::limits();
        assert_eq!((limits.memory, limits.threads), (1 << 20, 2));
    }
}
