//! Random conditions on an index that changes at random, against an evaluation row by row.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use peos::{AddOptions, Condition, Field, Index, Preset, SearchOptions, Value};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, rngs::StdRng};

use crate::common::*;

const NAMES: [&str; 8] = ["count", "price", "seen", "tenant", "day", "time", "tags", "groups"];
const DAY: i64 = 86_400_000_000;
const BIG: i64 = 1 << 53;

type Row = BTreeMap<&'static str, Value>;

/// A value to store. One in two is from a few that are often met, or hard to compare.
fn stored(name: &str, rng: &mut StdRng) -> Value {
    let small = rng.random_range(-40..40);
    let word = |rng: &mut StdRng| match rng.random() {
        true => ["", "a", "ab", "B", "é", "\u{10000}", "\u{ffff}"].choose(rng).unwrap().to_string(),
        false => format!("w{}", rng.random_range(0..60)),
    };
    match name {
        _ if rng.random_bool(0.15) => Value::Missing,
        "count" if rng.random() => small.into(),
        "count" => (*[0, BIG, BIG + 1, -BIG - 1, i64::MAX, -i64::MAX].choose(rng).unwrap()).into(),
        "price" if rng.random() => (small as f64 / 2.0).into(),
        "price" => {
            let edges = [-0.0, BIG as f64, BIG as f64 + 2.0, 2f64.powi(63), -1e300, f64::INFINITY];
            (*edges.choose(rng).unwrap()).into()
        }
        "seen" => rng.random::<bool>().into(),
        "tenant" => word(rng).into(),
        "day" => Value::Date(rng.random_range(0..20)),
        "time" => Value::Time(rng.random_range(0..40) * DAY / 2),
        "tags" => Vec::from_iter((0..rng.random_range(0..4)).map(|_| word(rng))).into(),
        _ => Vec::from_iter((0..rng.random_range(0..4)).map(|_| rng.random_range(0..50))).into(),
    }
}

/// A value to compare the field with, which may be of a sibling type, and its JSON.
fn operand(name: &str, may_miss: bool, rng: &mut StdRng) -> (Value, String) {
    let source = match name {
        "count" | "price" => ["count", "price"].choose(rng).unwrap(),
        "day" | "time" => ["day", "time"].choose(rng).unwrap(),
        "tags" => "tenant",
        "groups" => "count",
        _ => name,
    };
    let value = stored(source, rng);
    let json = match &value {
        Value::Missing if may_miss => "null".into(),
        Value::Missing => return operand(name, may_miss, rng),
        Value::Boolean(truth) => truth.to_string(),
        Value::Integer(number) => number.to_string(),
        Value::Float(number) => format!("{number:?}").replace("inf", "Infinity"),
        Value::String(text) => format!("\"{text}\""),
        Value::Date(day) => format!("\"1970-01-{:02}\"", day + 1),
        // Two and a half hours east of UTC.
        Value::Time(time) => {
            format!("\"1970-01-{:02}T{:02}:30+02:30\"", time / DAY + 1, time % DAY * 24 / DAY + 2)
        }
        _ => unreachable!(),
    };
    (value, json)
}

fn order(a: &Value, b: &Value) -> Option<Ordering> {
    match (a, b) {
        (Value::Missing, _) | (_, Value::Missing) => None,
        (Value::Boolean(a), Value::Boolean(b)) => Some(a.cmp(b)),
        (Value::Integer(a), Value::Integer(b)) | (Value::Time(a), Value::Time(b)) => Some(a.cmp(b)),
        (Value::Float(a), Value::Float(b)) => a.partial_cmp(b),
        // Twice any of these floats is whole, or beyond all whole numbers.
        (&Value::Integer(a), Value::Float(b)) => {
            Some((2 * i128::from(a)).cmp(&((2.0 * b) as i128)))
        }
        (Value::String(a), Value::String(b)) => Some(a.chars().cmp(b.chars())),
        (&Value::Date(day), _) => order(&Value::Time(i64::from(day) * DAY), b),
        _ => order(b, a).map(Ordering::reverse),
    }
}

fn equal(a: &Value, b: &Value) -> bool {
    order(a, b).map_or(a == b, Ordering::is_eq)
}

type Truth = Box<dyn Fn(&Row) -> bool>;

/// The JSON of a condition, and what it means.
fn condition(depth: usize, rng: &mut StdRng) -> (String, Truth) {
    if depth > 0 && rng.random_bool(0.6) {
        let ((a, first), (b, second)) = (condition(depth - 1, rng), condition(depth - 1, rng));
        return match rng.random_range(0..4) {
            0 => (format!(r#"{{"$not": {a}}}"#), Box::new(move |row| !first(row))),
            1 => (
                format!(r#"{{"$or": [{a}, {b}]}}"#),
                Box::new(move |row| first(row) || second(row)),
            ),
            2 => (
                format!(r#"{{"$and": [{a}, {b}]}}"#),
                Box::new(move |row| first(row) && second(row)),
            ),
            _ => (
                format!("{}, {}", &a[..a.len() - 1], &b[1..]),
                Box::new(move |row| first(row) && second(row)),
            ),
        };
    }
    let name = *NAMES.choose(rng).unwrap();
    let all = ["", "$eq", "$ne", "$in", "$nin", "$lt", "$lte", "$gt", "$gte"];
    let operator = match name {
        "tags" | "groups" => "$contains",
        "seen" => all[..5].choose(rng).unwrap(),
        _ => all.choose(rng).unwrap(),
    };
    let count = if operator.ends_with("in") { rng.random_range(0..4) } else { 1 };
    let (values, texts): (Vec<_>, Vec<_>) =
        (0..count).map(|_| operand(name, all[..5].contains(&operator), rng)).unzip();
    let json = match operator {
        "" => texts.concat(),
        "$in" | "$nin" => format!(r#"{{"{operator}": [{}]}}"#, texts.join(",")),
        _ => format!(r#"{{"{operator}": {}}}"#, texts[0]),
    };
    let truth = move |row: &Row| {
        let own = row.get(name).unwrap_or(&Value::Missing);
        match operator {
            "" | "$eq" | "$in" => values.iter().any(|value| equal(own, value)),
            "$ne" | "$nin" => !values.iter().any(|value| equal(own, value)),
            "$lt" => order(own, &values[0]).is_some_and(Ordering::is_lt),
            "$lte" => order(own, &values[0]).is_some_and(Ordering::is_le),
            "$gt" => order(own, &values[0]).is_some_and(Ordering::is_gt),
            "$gte" => order(own, &values[0]).is_some_and(Ordering::is_ge),
            _ => matches!(own, Value::List(items) if items.contains(&values[0])),
        }
    };
    (format!(r#"{{"{name}": {json}}}"#), Box::new(truth))
}

struct Model {
    rows: BTreeMap<u64, Row>,
    rng: StdRng,
    /// Half the rows are copies of a few, so that ids with other values share a node.
    pool: Data,
    /// Ids are this far apart.
    stride: u64,
}

impl Model {
    /// Gives `ids` values in some of the fields, or in all.
    fn fields(&mut self, ids: &[u64], share: f64) -> Vec<Field> {
        ids.iter().for_each(|&id| _ = self.rows.entry(id).or_default());
        let names = Vec::from_iter(NAMES.into_iter().filter(|_| self.rng.random_bool(share)));
        let field = |name| {
            let value = |id| {
                let value = stored(name, &mut self.rng);
                self.rows.get_mut(id).unwrap().insert(name, value.clone());
                value
            };
            Field::new(name, ids.iter().map(value))
        };
        names.into_iter().map(field).collect()
    }

    fn vectors(&mut self, count: usize) -> Data {
        self.pool.pick((0..count).map(|row| self.rng.random_range(0..[20, 5000][row % 2])))
    }

    fn change(&mut self, index: &mut Index, path: &std::path::Path) {
        let count = *[1, 1, 3, 70, 300].choose(&mut self.rng).unwrap();
        let mut any = Vec::from_iter((0..2500).map(|id| id * self.stride));
        any.shuffle(&mut self.rng);
        let held = Vec::from_iter(any.iter().copied().filter(|id| index.contains(*id)).take(count));
        let (any, vectors) = (&any[..count], self.vectors(count));
        let replacing = AddOptions::new().replace(true);
        match self.rng.random_range(0..12) {
            0..4 => {
                index.add_with(&vectors, any, replacing.fields(&self.fields(any, 0.7))).unwrap()
            }
            4..6 => index.set_fields(&held, &self.fields(&held, 0.5)).unwrap(),
            6..8 => {
                index.remove(&held).unwrap();
                self.rows.retain(|id, _| !held.contains(id));
            }
            8 => {
                let fields = self.fields(any, 0.7);
                let other = Index::builder().ids(any).fields(&fields).build(&vectors).unwrap();
                index.merge_with(&other, replacing).unwrap();
            }
            9 => {
                let ((json, truth), before) = (condition(0, &mut self.rng), self.rows.len());
                self.rows.retain(|_, row| !truth(row));
                assert_eq!(
                    index.remove_where(&json.parse().unwrap()).unwrap(),
                    before - self.rows.len()
                );
            }
            10 => index.shrink().unwrap(),
            _ => {
                index.save(path).unwrap();
                *index =
                    if self.rng.random() { Index::mmap(path) } else { Index::load(path) }.unwrap();
            }
        }
    }
}

#[test]
fn a_condition_admits_the_rows_that_an_evaluation_row_by_row_does() {
    let folder = tempfile::tempdir().unwrap();
    let (mut none, mut some) = (0, 0);
    for (seed, &preset) in (0..).zip(Preset::ALL) {
        let (pool, stride) = (Data::normal(5000, 4, seed), [1, 3, 1 << 40][seed as usize % 3]);
        let mut model = Model { rows: BTreeMap::new(), rng: rng(seed), pool, stride };
        let first = Vec::from_iter((0..1500).map(|id| id * stride));
        let (fields, vectors) = (model.fields(&first, 1.0), model.vectors(first.len()));
        let builder = Index::builder().preset(preset).ef_construction(16).threads(1);
        let mut index = builder.ids(&first).fields(&fields).build(&vectors).unwrap();
        // These are asked again after every change, so their rows come from what the index kept.
        let repeated = Vec::from_iter((0..12).map(|_| condition(2, &mut model.rng)));
        for step in 0..70 {
            let fresh = Vec::from_iter((0..12).map(|_| condition(3, &mut model.rng)));
            for (number, (json, truth)) in repeated.iter().chain(&fresh).enumerate() {
                let condition: Condition = json.parse().unwrap();
                let admitted = model.rows.iter().filter(|(_, row)| truth(row));
                let expected = Vec::from_iter(admitted.map(|(&id, _)| id));
                assert_eq!(
                    index.ids_where(&condition).unwrap(),
                    expected,
                    "{preset} {step} {json}"
                );
                assert_eq!(index.count(&condition).unwrap(), expected.len());
                if number % 8 == step % 8 {
                    let all = SearchOptions::new(3000).matching(&condition);
                    let mut found = ids_of(&index.search(model.pool.row(0), all).unwrap());
                    found.sort_unstable();
                    assert_eq!(found, expected, "{preset} {step} {json}");
                }
                *if expected.is_empty() { &mut none } else { &mut some } += 1;
            }
            model.change(&mut index, &folder.path().join(format!("{seed}.peos")));
            index.verify().unwrap();
            let ids = Vec::from_iter(model.rows.keys().copied());
            for Field { name, values, .. } in index.fields(&ids).unwrap() {
                let expected =
                    model.rows.values().map(|row| row.get(&*name).cloned().unwrap_or_default());
                assert!(values.into_iter().eq(expected), "{preset} {step} {name}");
            }
        }
    }
    assert!(none > 200 && some > 3000, "{none} conditions admitted no row, and {some} some");
}
