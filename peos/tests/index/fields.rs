//! The types of fields, what is refused, and what is saved.

use std::fs;

use peos::{
    AddOptions, Condition, Field, FieldType, Index, Operator, SearchOptions, SharedIndex, Value,
};

use crate::common::*;

fn shop() -> Index {
    let fields = [
        Field::new("tenant", ["a", "b", "a"]),
        Field::new("count", [1, 2, (1_i64 << 53) + 1]),
        Field::new("price", [0.5, f64::NAN, 2.0]),
        Field::new("day", [Value::Date(0), Value::Date(1), Value::Missing]),
        Field::new("tags", [vec!["x"], vec![], vec!["x", "y"]]),
        Field::new("seen", [true, false, true]),
    ];
    Index::builder().fields(&fields).build(&Data::normal(3, 2, 1)).unwrap()
}

fn admitted(index: &Index, json: &str) -> peos::Result<Vec<u64>> {
    index.ids_where(&json.parse()?)
}

#[test]
fn a_condition_that_cannot_be_meant_is_an_error_that_says_what_there_is() {
    let index = shop();
    for (json, cause) in [
        (
            r#"{"Tenant": "a"}"#,
            r#"no field "Tenant"; the index has "tenant" (string), "count" (integer)"#,
        ),
        (r#"{"price": {"$less": 1}}"#, "no operator for field \"price\"; there are $eq, $ne, $lt"),
        (r#"{"price": {"lt": 1}}"#, "no operator"),
        (r#"{"$eq": 1}"#, "where a field, $and, $or or $not is expected"),
        (r#"{"price": "1"}"#, "has the type float, and $eq cannot take \"1\""),
        (r#"{"tenant": {"$ne": 1}}"#, "has the type string, and $ne cannot take 1"),
        (r#"{"tenant": {"$nin": ["a", true]}}"#, "cannot take true"),
        (r#"{"tenant": ["a", "b"]}"#, "use $in"),
        (r#"{"tenant": {"$in": "a"}}"#, "takes a list"),
        (r#"{"tenant": {"$contains": "a"}}"#, "is for lists"),
        (r#"{"tags": {"$contains": ["x"]}}"#, "$or"),
        (r#"{"tags": "x"}"#, "use $contains"),
        (r#"{"tags": {"$contains": 1}}"#, "cannot take 1"),
        (r#"{"seen": 1}"#, "has the type boolean"),
        (r#"{"seen": {"$lt": true}}"#, "needs an order"),
        (r#"{"day": {"$gt": "31/05/2024"}}"#, "write 2024-05-31"),
        (r#"{"day": "2023-02-29"}"#, "write 2024-05-31"),
        (r#"{"day": {"$gt": 5}}"#, "cannot take 5"),
        (r#"{"price": {"$lt": null}}"#, "no missing value"),
        (r#"{"price": NaN}"#, "cannot take NaN"),
        (r#"{"count": 9223372036854775808}"#, "is beyond"),
        (r#"{"$or": [{"tenant": "a"}, {"none": 1}]}"#, "no field \"none\""),
        ("{}", "would admit every row"),
        (r#"{"price": {}}"#, "would admit every row"),
        (r#"{"$and": []}"#, "has no condition"),
        (r#"{"$or": {"tenant": "a"}}"#, "takes a list of conditions"),
        (r#""tenant = 'a'""#, "give an object"),
        ("tenant = 'a'", "not JSON"),
        ("price<10", r#"like {"price": {"$lt": 10}}"#),
        (r#"{"colour": 1}"#, "names it with `--field`"),
    ] {
        assert_says(admitted(&index, json), &["in the condition", cause]);
    }
    let search = |options| index.search(&[0.0, 0.0], options);
    assert_says(search(SearchOptions::new(1).distinct("doc")), &["distinct", "no field \"doc\""]);
    assert_says(search(SearchOptions::new(1).distinct("tags")), &["not a list"]);
    assert_says(
        search(SearchOptions::new(1).matching_each(&[None, None])),
        &["2 conditions for 1"],
    );
    assert_says(index.field("doc", &[]), &["no field \"doc\""]);
}

#[test]
fn limits_are_kept_to_the_last_level_and_value() {
    let index = shop();
    let nested = |levels: usize| {
        let around = r#"{"seen": true, "$not": "#.repeat(levels - 1);
        format!(r#"{around}{{"count": {{"$gt": 0, "$lt": 2}}}}{}"#, "}".repeat(levels - 1))
    };
    assert_eq!(admitted(&index, &nested(32)).unwrap(), [2]);
    for levels in [33, 100_000] {
        assert_says(admitted(&index, &nested(levels)), &["nests beyond the limit"]);
    }
    let one = || Condition::new("count", Operator::Eq, 2);
    let deep = (0..1000).fold(one(), |inner, _| Condition::Not(inner.into()));
    assert_says(index.count(&deep), &["nests beyond the limit"]);
    assert_eq!(index.count(&Condition::Or(vec![one(); 1024])).unwrap(), 1);
    assert_says(index.count(&Condition::Or(vec![one(); 1025])), &["1024 comparisons"]);
    let among = |count: i64| Condition::new("count", Operator::In, Vec::from_iter(0..count));
    assert_says(index.count(&among(1_000_001)), &["1000000 values"]);
    let many = Vec::from_iter((0..251).map(|at| Field::new(format!("f{at}"), [1])));
    assert_says(shop().set_fields(&[0], &many), &["number of fields is 257"]);
    shop().set_fields(&[0], &many[1..]).unwrap();
}

#[test]
fn values_that_do_not_fit_change_nothing() {
    let mut index = shop();
    let (before, row) = (index.to_bytes().unwrap(), Data::normal(1, 2, 2));
    for (field, cause) in [
        (
            Field::new("tenant", [1]),
            "field \"tenant\", row 0: the type is string, but the value is 1",
        ),
        (Field::new("day", ["soon"]), "the type is date"),
        (Field::new("day", [Value::Date(i32::MAX)]), "outside the years"),
        (Field::new("tags", [vec![1]]), "the type is string-list"),
        (Field::new("new", [vec![Value::from(1), "a".into()]]), "all strings or all whole numbers"),
        (Field::new("count", [0.5]), "no float is exactly 9007199254740993"),
        (Field::new("price", [i64::MAX]), "no float is exactly"),
        (Field::new("new", [i64::MIN]), "is beyond"),
        (Field::new("new", [1, 2]), "2 values for 1 rows"),
        (Field::new("$new", [1]), "needs a name"),
        (Field::new("seen", [true]), "given twice"),
    ] {
        let fields = [Field::new("seen", [false]), field];
        assert_says(index.set_fields(&[0], &fields), &[cause]);
        assert_says(index.add_with(&row, &[9], AddOptions::new().fields(&fields)), &[cause]);
        assert!(index.to_bytes().unwrap() == before, "{cause}");
    }
    let rounded = [Field::new("new", [Value::Integer(i64::MAX), 0.5.into()])];
    assert_says(index.set_fields(&[0, 1], &rounded), &["no float is exactly"]);
    assert_says(index.set_fields(&[7], &[Field::new("seen", [true])]), &["no row has id 7"]);
}

#[test]
fn a_type_widens_for_later_values_and_earlier_rows_lack_a_new_field() {
    let mut index = Index::builder().build(&Data::normal(3, 2, 1)).unwrap();
    let mut set = |id, value: Value, field: usize| {
        index.set_fields(&[id], &[Field::new(["n", "t", "l"][field], [value])]).unwrap();
        index.field_types().pop().unwrap().1
    };
    assert_eq!(set(0, Value::Missing, 0), FieldType::Unknown);
    assert_eq!(set(0, 3.into(), 0), FieldType::Integer);
    assert_eq!(set(1, 4.0.into(), 0), FieldType::Integer);
    assert_eq!(set(1, 9.99_f32.into(), 0), FieldType::Float);
    assert_eq!(set(0, Value::Date(1), 1), FieldType::Date);
    assert_eq!(set(1, "1970-01-02 03:00:00.5+03".into(), 1), FieldType::Time);
    assert_eq!(set(0, Value::List(vec![]), 2), FieldType::List);
    assert_eq!(set(1, vec![7].into(), 2), FieldType::IntegerList);
    let values = |name| index.field(name, &[0, 1, 2, peos::NO_ID]).unwrap().values;
    assert_eq!(values("n"), [3.0.into(), 9.99.into(), Value::Missing, Value::Missing]);
    assert_eq!(values("t")[..2], [Value::Time(86_400_000_000), Value::Time(86_400_500_000)]);
    assert_eq!(admitted(&index, r#"{"l": null, "n": {"$not": {"$gt": 0}}}"#).unwrap(), [2]);
    assert_eq!(admitted(&shop(), r#"{"price": null}"#).unwrap(), [1], "NaN is missing");
}

#[test]
fn the_values_of_a_removed_or_replaced_row_are_gone_from_the_file() {
    let holds = |index: &Index, bytes: &[u8]| {
        index.to_bytes().unwrap().windows(bytes.len()).any(|it| it == bytes)
    };
    // Few rows are erased in place, and many by a rewrite.
    for removed in [1, 400] {
        let number = 0x0123_4567_89ab_cdef_i64;
        let secret = |row: usize, text: &'static str| if row == 0 { text } else { "plain" };
        let fields = [
            Field::new("text", (0..600).map(|row| secret(row, "secret text"))),
            Field::new("list", (0..600).map(|row| vec![secret(row, "secret item")])),
            Field::new("number", (0..600).map(|row| if row == 0 { number } else { 0 })),
        ];
        let mut index = Index::builder().fields(&fields).build(&Data::normal(600, 2, 1)).unwrap();
        index.set_fields(&[599], &[Field::new("text", ["secret draft"])]).unwrap();
        assert!(holds(&index, b"secret draft") && holds(&index, &number.to_le_bytes()));
        index.set_fields(&[599], &[Field::new("text", ["final"])]).unwrap();
        index.remove(&ids(0..removed)).unwrap();
        assert!(!holds(&index, b"secret") && !holds(&index, &number.to_le_bytes()));
        index.add(&Data::normal(1, 2, 2), &[0]).unwrap();
        assert_eq!(index.field("text", &[0]).unwrap().values, [Value::Missing]);
    }
}

#[test]
fn values_that_are_set_again_and_again_take_no_more_room() {
    let mut index = shop();
    for round in 0..2000 {
        index.set_fields(&[1], &[Field::new("tenant", [format!("{round:100}")])]).unwrap();
    }
    assert!(index.info().bytes < shop().info().bytes + 1000);
}

#[test]
fn a_mapped_index_checks_a_field_when_it_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let (path, data) = (folder.path().join("index.peos"), Data::normal(300, 2, 1));
    // Large enough that mapping does not verify it unasked.
    let texts = (0..300).map(|row| format!("text {row:03}{}", ".".repeat(60_000)));
    let fields = [Field::new("text", texts), Field::new("n", 0..300)];
    Index::builder().fields(&fields).build(&data).unwrap().save(&path).unwrap();
    let mut bytes = fs::read(&path).unwrap();
    let place = bytes.windows(8).position(|it| it == b"text 007").unwrap();
    bytes[place] ^= 1;
    fs::write(&path, bytes).unwrap();

    assert_says(Index::load(&path), &["damaged"]);
    let open = || Index::mmap(&path).unwrap();
    assert_eq!(admitted(&open(), r#"{"n": {"$gte": 298}}"#).unwrap(), [298, 299]);
    assert_eq!(open().field("text", &[200]).unwrap().values[0], fields[0].values[200]);
    assert_says(open().field("text", &[7]), &["damaged"]);
    let later = Condition::new("text", Operator::Gt, "text 100");
    assert_says(open().count(&later), &["damaged"]);
    assert_says(open().search(data.row(7), SearchOptions::new(1).matching(&later)), &["damaged"]);
    assert_says(open().search_batch(&data, SearchOptions::new(1).matching(&later)), &["damaged"]);
    assert_says(open().search(data.row(7), SearchOptions::new(1).distinct("text")), &["damaged"]);
    assert_says(open().set_fields(&[0], &[Field::new("n", [1])]), &["damaged"]);
}

#[test]
fn a_search_sees_a_row_with_its_fields_or_not_at_all() {
    let data = Data::normal(700, 4, 1);
    let tenants = |ids: &[u64]| [Field::new("tenant", ids.iter().map(|id| format!("t{}", id % 3)))];
    let index = Index::builder().fields(&tenants(&ids(0..300))).build(&data.pick(0..300)).unwrap();
    let (index, others) = (SharedIndex::new(index), Condition::new("tenant", Operator::Ne, "t0"));
    std::thread::scope(|threads| {
        let writer = threads.spawn(|| {
            for id in 300..700 {
                let (row, fields) = (data.pick([id as usize]), tenants(&[id]));
                let mut writer = index.write().unwrap();
                writer.add_with(&row, &[id], AddOptions::new().fields(&fields)).unwrap();
                writer.remove(&[id - 300]).unwrap();
            }
        });
        loop {
            let reader = index.read().unwrap();
            let mut found = ids_of(
                &reader.search(data.row(0), SearchOptions::new(999).matching(&others)).unwrap(),
            );
            found.sort_unstable();
            assert!(sorted_ids(&reader).into_iter().filter(|id| id % 3 != 0).eq(found));
            if writer.is_finished() {
                break;
            }
        }
    });
    assert_eq!(index.write().unwrap().remove_where(&others).unwrap(), 200);
}
