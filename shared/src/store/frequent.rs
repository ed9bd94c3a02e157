//! The two calls that nearly all traffic makes, which take the [`Shortcut`](crate::transport::Shortcut).

use std::collections::HashMap;

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use super::Store;
use super::expressions::Expressions;
use super::item::Item;
use super::keys::Key;
use super::outcome;
use crate::error::Result;
use crate::transport::Call;

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct GetItem<'a> {
    table_name: &'a str,
    key: serde_dynamo::Item,
    consistent_read: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Found {
    item: Option<serde_dynamo::Item>,
}

impl Call for GetItem<'_> {
    const TARGET: &'static str = "DynamoDB_20120810.GetItem";
    type Reply = Found;
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct PutItem<'a> {
    table_name: &'a str,
    item: serde_dynamo::Item,
    #[serde(skip_serializing_if = "Option::is_none")]
    condition_expression: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expression_attribute_names: Option<HashMap<String, String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expression_attribute_values: Option<serde_dynamo::Item>,
}

#[derive(Deserialize)]
struct Written {}

impl Call for PutItem<'_> {
    const TARGET: &'static str = "DynamoDB_20120810.PutItem";
    type Reply = Written;
}

impl Store {
    pub(super) fn get_item(&self, key: &Key) -> BoxFuture<'_, Result<Option<Item>>> {
        let call = GetItem { table_name: &self.table, key: key.to_item().into(), consistent_read: true };
        let by_sdk = |call: GetItem| {
            let request = self.client.get_item().table_name(call.table_name).set_key(Some(call.key.into()));
            let reply = request.consistent_read(call.consistent_read).send();
            async { Ok(Found { item: outcome("GetItem", reply.await)?.item.map(Into::into) }) }
        };
        Box::pin(async move { Ok(self.shortcut.call(call, by_sdk).await?.item.map(Into::into)) })
    }

    pub(super) async fn put_item(&self, item: Item, guard: Expressions) -> Result<()> {
        let call = PutItem {
            table_name: &self.table,
            item: item.into(),
            condition_expression: guard.condition,
            expression_attribute_names: guard.names,
            expression_attribute_values: guard.values.map(Into::into),
        };
        let by_sdk = |call: PutItem| {
            let reply = (self.client.put_item().table_name(call.table_name).set_item(Some(call.item.into())))
                .set_condition_expression(call.condition_expression)
                .set_expression_attribute_names(call.expression_attribute_names)
                .set_expression_attribute_values(call.expression_attribute_values.map(Into::into))
                .send();
            async { outcome("PutItem", reply.await).map(|_| Written {}) }
        };
        self.shortcut.call(call, by_sdk).await.map(drop)
    }
}
