//! Says a write's condition and update in DynamoDB's expression language.

use std::collections::HashMap;

use aws_sdk_dynamodb::types::AttributeValue;

use super::change::{Action, Expect, Write};
use super::item::{EXPIRES, FENCE, Item, REVISION, VERSION, number, text};
use crate::model::FIRST_FORMAT;
use crate::time::Time;

/// A write's expressions, with the names and values that they stand on.
#[derive(Default)]
pub(super) struct Expressions {
    pub condition: Option<String>,
    pub update: String,
    pub names: Option<HashMap<String, String>>,
    pub values: Option<Item>,
}

impl Expressions {
    pub fn of(write: &Write, revision: &str, now: Time) -> Self {
        let mut all = Self::default();
        all.condition = match &write.expect {
            Expect::Anything => None,
            Expect::Absent => Some(all.absent(now)),
            Expect::Unused => Some(format!("{} OR attribute_exists({FENCE})", all.absent(now))),
            Expect::Revision(expected) => Some(all.term(REVISION, "=", text(expected))),
            Expect::TenantBelow(limit) => {
                let live = all.term("deleted", "=", AttributeValue::Bool(false));
                Some(format!("{live} AND {}", all.term("endpoint_count", "<", number(limit))))
            }
        };
        if let Action::Add { amounts, expires } = &write.action {
            let mut sets = vec![all.term(REVISION, "=", text(revision)), all.term(VERSION, "=", number(FIRST_FORMAT))];
            sets.extend(expires.map(|at| all.term(EXPIRES, "=", number(at.seconds()))));
            let adds: Vec<String> = amounts.iter().map(|(name, by)| all.term(name, "", number(by))).collect();
            all.update = format!("SET {} ADD {}", sets.join(", "), adds.join(", "));
        }
        all
    }

    fn absent(&mut self, now: Time) -> String {
        format!("attribute_not_exists(pk) OR {}", self.term(EXPIRES, "<=", number(now.seconds())))
    }

    fn term(&mut self, name: &str, operator: &str, value: AttributeValue) -> String {
        let values = self.values.get_or_insert_default();
        let n = values.len();
        values.insert(format!(":v{n}"), value);
        self.names.get_or_insert_default().insert(format!("#n{n}"), name.to_owned());
        format!("#n{n} {operator} :v{n}")
    }
}
