//! An event with more deliveries than a transaction holds reaches each endpoint once, by whichever way it was written.

use std::collections::BTreeSet;

use reknock::time::MINUTE;
use reknock_tests::world::{Answer, Call, Fault, Function, Op, Stage};
use serde_json::{Value, json};

use crate::scene::{SECOND, Scene};

const ENDPOINTS: usize = 150;

async fn wide() -> Scene {
    let scene = Scene::new(Answer::OK, json!({})).await;
    for n in 1..ENDPOINTS {
        scene.tenant.endpoint(json!({"url": format!("{}/{n}", scene.receiver.url)})).await;
    }
    scene
}

fn order() -> Value {
    json!({"event_type": "order.paid", "payload": {}})
}

fn in_the_api(op: Op) -> impl Fn(&Call) -> bool {
    move |call| call.function == Function::Api && call.op == op
}

fn crash_at(scene: &Scene, op: Op, nth: usize) {
    let mut seen = 0;
    scene.world.intercept(move |call| {
        let counts = in_the_api(op)(call);
        seen += usize::from(counts);
        (counts && seen == nth).then_some(Fault::CrashBefore)
    });
}

async fn assert_each_is_reached_once(scene: &Scene) {
    scene.world.finish(MINUTE * 10).await;
    let paths: BTreeSet<_> = scene.receiver.arrivals().into_iter().map(|arrival| arrival.path).collect();
    assert_eq!((paths.len(), scene.receiver.count()), (ENDPOINTS, ENDPOINTS));
}

#[tokio::test(start_paused = true)]
async fn it_needs_no_transaction() {
    let scene = wide().await;
    scene.world.inject(Fault::CrashBefore, 1, in_the_api(Op::TransactWriteItems));
    scene.tenant.post("/v1/events", order()).await.is(202);
    assert_each_is_reached_once(&scene).await;
}

#[tokio::test(start_paused = true)]
async fn the_sweep_finishes_one_that_dies_half_way() {
    let scene = wide().await;
    crash_at(&scene, Op::PutItem, ENDPOINTS / 2);
    scene.tenant.post("/v1/events", order()).await.is(500);
    assert_each_is_reached_once(&scene).await;
}

#[tokio::test(start_paused = true)]
async fn a_slow_table_does_not_cost_the_call_its_answer() {
    let scene = wide().await;
    scene.world.inject(Fault::Slow(SECOND * 3), usize::MAX, in_the_api(Op::PutItem));
    scene.tenant.post("/v1/events", order()).await.is(202);
    assert!(scene.tenant.all("/v1/deliveries?limit=100").await.len() < ENDPOINTS);
    let all_came = scene.world.run_until(SECOND * 10, || scene.receiver.count() == ENDPOINTS).await;
    assert!(all_came, "the rest waited for the sweep");
    assert_each_is_reached_once(&scene).await;
}

#[tokio::test(start_paused = true)]
async fn a_table_that_stalls_after_the_commit_does_not_cost_the_call_its_answer() {
    let scene = wide().await;
    let mut committed = false;
    scene.world.intercept(move |call| {
        let stalls = committed && [Op::PutItem, Op::GetItem].into_iter().any(|op| in_the_api(op)(call));
        committed |= call.stage == Some(Stage::Commit);
        stalls.then_some(Fault::Slow(MINUTE))
    });
    scene.tenant.post("/v1/events", order()).await.is(202);
    assert_each_is_reached_once(&scene).await;
}

#[tokio::test(start_paused = true)]
async fn a_task_finishes_one_that_has_no_entry_and_dies_half_way() {
    let scene = wide().await;
    scene.world.inject(Fault::Outage, usize::MAX, |call| call.stage == Some(Stage::Journal));
    crash_at(&scene, Op::TransactWriteItems, 3);
    scene.tenant.post("/v1/events", order()).await.is(500);
    assert_each_is_reached_once(&scene).await;
}

#[tokio::test(start_paused = true)]
async fn one_that_has_both_an_entry_and_a_task_is_made_once() {
    let scene = wide().await;
    let keyed = scene.tenant.with_header("idempotency-key", "key");
    scene.world.inject(Fault::CrashBefore, 1, |call| call.stage == Some(Stage::Commit));
    keyed.post("/v1/events", order()).await.is(500);
    crash_at(&scene, Op::TransactWriteItems, 3);
    keyed.post("/v1/events", order()).await.is(500);
    assert_each_is_reached_once(&scene).await;
}
