//! Renewing OAuth tokens: when, by how many instances, and with crashes in the middle.

use std::collections::BTreeSet;
use std::time::Duration;

use reknock::time::{DAY, HOUR, MINUTE};
use reknock_tests::client::Fields;
use reknock_tests::world::{Answer, Arrival, Call, Config, Fault, Op, Receiver};
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::scene::{SECOND, Scene, schedule};

const REVOKED: Answer = Answer { body: r#"{"error":"invalid_grant"}"#, ..Answer::status(400) };

/// An endpoint whose token server is slow, gives tokens for an hour, and takes each refresh token only once.
async fn authorised(config: Config, receive: impl FnMut(&Arrival) -> Answer + Send + 'static) -> (Scene, Receiver) {
    let scene = Scene::scripted(config, receive, schedule(&[60, 60])).await;
    let mut serial = 0;
    let tokens = scene.world.scripted(move |request| {
        let current = format!("refresh-{serial}");
        if !url::form_urlencoded::parse(&request.body).any(|(name, value)| name == "refresh_token" && value == current) {
            return REVOKED;
        }
        serial += 1;
        let body =
            json!({"access_token": format!("access-{serial}"), "refresh_token": format!("refresh-{serial}"), "expires_in": 3600});
        Answer { body: body.to_string().leak(), ..Answer::OK.after(SECOND * 2) }
    });
    let auth = json!({
        "type": "oauth2", "token_url": tokens.url, "client_id": "id", "client_secret": "secret",
        "refresh_token": "refresh-0",
    });
    scene.tenant.patch(&scene.endpoint.path, json!({"auth": auth})).await.is(200);
    (scene, tokens)
}

/// Publishes events at once, and gives their deliveries when all have ended.
async fn deliver(scene: &Scene, count: usize) -> Vec<Value> {
    let ids = scene.publish(count).await;
    scene.world.finish(HOUR).await;
    futures::future::join_all(ids.iter().map(|id| scene.tenant.delivery(id))).await
}

async fn deliver_first_time(scene: &Scene, count: usize) {
    for delivery in deliver(scene, count).await {
        delivery.has(json!({"status": "succeeded", "attempts": 1}));
    }
}

fn tokens_sent(scene: &Scene) -> Vec<String> {
    scene.receiver.arrivals().iter().map(|arrival| arrival.authorization.replace("Bearer ", "")).collect()
}

async fn revocation_alerts(scene: &Scene) -> usize {
    let types = scene.tenant.column("/v1/alerts", "type").await;
    types.iter().filter(|name| *name == "reknock.endpoint.auth_revoked").count()
}

#[tokio::test(start_paused = true)]
async fn twenty_concurrent_deliveries_on_an_expired_token_cause_one_refresh() {
    for (workers, batch_size) in [(20, 1), (4, 5)] {
        let config = Config { workers, batch_size, clock_skew: Duration::from_millis(500), ..Config::default() };
        let (scene, tokens) = authorised(config, |_| Answer::OK).await;
        deliver_first_time(&scene, 1).await;
        sleep(HOUR * 2).await;
        deliver_first_time(&scene, 20).await;

        assert_eq!(tokens.count(), 2, "one for the first token, and one refresh");
        assert_eq!(tokens_sent(&scene)[1..], ["access-2"; 20]);
        let invocations: BTreeSet<_> = scene.receiver.arrivals()[1..].iter().map(|one| one.invocation).collect();
        assert!(invocations.len() >= 4, "the deliveries should have been spread over workers");
    }
}

#[tokio::test(start_paused = true)]
async fn twenty_concurrent_401s_cause_one_refresh() {
    let mut seen = 0;
    let receive = move |arrival: &Arrival| {
        seen += 1;
        // Some refusals come back only after the refresh is over.
        let refusal = Answer::status(401).after(SECOND * (seen % 5));
        if seen > 1 && arrival.authorization.ends_with("access-1") { refusal } else { Answer::OK }
    };
    let (scene, tokens) = authorised(Config { workers: 20, batch_size: 1, ..Config::default() }, receive).await;
    deliver_first_time(&scene, 1).await;
    deliver_first_time(&scene, 20).await;
    assert_eq!(tokens.count(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_token_is_renewed_shortly_before_it_expires() {
    let (scene, _) = authorised(Config::default(), |_| Answer::OK).await;
    for wait in [0, 50, 7] {
        sleep(MINUTE * wait).await;
        deliver_first_time(&scene, 1).await;
    }
    assert_eq!(tokens_sent(&scene), ["access-1", "access-1", "access-2"]);
}

#[tokio::test(start_paused = true)]
async fn an_outage_of_the_token_server_is_no_revocation_and_spares_a_token_that_still_works() {
    let hiccup = Answer { body: r#"{"error":"unknown_error"}"#, ..Answer::status(400) };
    for outage in [Answer::status(503), Answer::BREAK, hiccup] {
        let (scene, tokens) = authorised(Config::default(), |_| Answer::OK).await;
        deliver_first_time(&scene, 1).await;
        tokens.answer(outage);
        sleep(MINUTE * 57).await;
        deliver_first_time(&scene, 1).await;
        assert_eq!((tokens.count(), tokens_sent(&scene)), (2, vec!["access-1".to_owned(); 2]));

        sleep(HOUR).await;
        deliver(&scene, 1).await[0].has(json!({"status": "failed", "failure_reason": "exhausted", "attempts": 3}));
        assert_eq!((scene.receiver.count(), revocation_alerts(&scene).await), (2, 0));
    }
}

#[tokio::test(start_paused = true)]
async fn the_token_servers_retry_after_is_kept_to() {
    let (scene, tokens) = authorised(Config::default(), |_| Answer::OK).await;
    tokens.answer(Answer::status(429).retry_after(MINUTE * 10));
    deliver(&scene, 1).await;
    let asked = tokens.arrivals();
    assert!(asked[1].at.since(asked[0].at) >= MINUTE * 10);
}

#[tokio::test(start_paused = true)]
async fn a_rotated_refresh_token_survives_a_crash_at_the_first_use_of_its_access_token() {
    let (scene, tokens) = authorised(Config::default(), |_| Answer::OK).await;
    // The request for a token names no delivery.
    let to_receiver = |call: &Call| call.op == Op::Send && call.delivery.as_ref().is_some_and(|id| !id.is_empty());
    scene.world.inject(Fault::CrashBefore, 1, to_receiver);
    deliver(&scene, 1).await[0].has(json!({"status": "succeeded"}));
    assert_eq!((scene.world.injected().len(), tokens.count()), (1, 1));

    sleep(DAY * 40).await;
    deliver_first_time(&scene, 1).await;
    assert_eq!(tokens_sent(&scene), ["access-1", "access-2"]);
}

#[tokio::test(start_paused = true)]
async fn a_rotated_refresh_token_is_saved_though_the_table_throttles() {
    let (scene, tokens) = authorised(Config::default(), |_| Answer::OK).await;
    let (mut asked, mut left) = (false, 12);
    scene.world.intercept(move |call| {
        asked |= call.op == Op::Send;
        (asked && call.op.writes() && left > 0).then(|| {
            left -= 1;
            Fault::Throttle
        })
    });
    deliver(&scene, 1).await[0].has(json!({"status": "succeeded"}));
    sleep(HOUR * 2).await;
    deliver_first_time(&scene, 1).await;
    assert_eq!((scene.world.injected().len(), tokens.count()), (12, 2));
}

#[tokio::test(start_paused = true)]
async fn an_instance_that_dies_before_it_asks_for_a_token_holds_nobody_up_for_good() {
    let (scene, tokens) = authorised(Config { batch_size: 1, ..Config::default() }, |_| Answer::OK).await;
    scene.world.inject(Fault::CrashBefore, 1, |call| call.op == Op::Send);
    for delivery in deliver(&scene, 5).await {
        delivery.has(json!({"status": "succeeded"}));
    }
    assert_eq!((scene.world.injected().len(), tokens.count()), (1, 1));
}

#[tokio::test(start_paused = true)]
async fn a_401_that_waits_for_a_dead_instances_renewal_is_a_timeout() {
    let (scene, _) = authorised(Config { workers: 2, batch_size: 1, ..Config::default() }, |_| Answer::OK).await;
    deliver_first_time(&scene, 1).await;
    scene.receiver.answer(Answer::status(401).after(SECOND));
    scene.world.inject(Fault::CrashBefore, 1, |call| call.op == Op::Send && call.delivery.as_deref() == Some(""));
    let ended = deliver(&scene, 2).await;
    let attempts = ended.iter().flat_map(|delivery| delivery.list("attempt_history"));
    let timeouts: Vec<_> = attempts.filter(|attempt| attempt["error_kind"] == "timeout").collect();
    assert_eq!(timeouts.len(), 1, "{ended:?}");
    timeouts[0].has(json!({"attempt": 1, "error": "another attempt was still renewing the access token"}));
}

#[tokio::test(start_paused = true)]
async fn a_revoked_grant_alerts_once_and_clears_when_the_server_relents() {
    let (scene, tokens) = authorised(Config { batch_size: 1, ..Config::default() }, |_| Answer::OK).await;
    let shown = async || scene.tenant.get(&scene.endpoint.path).await.text().contains("invalid_grant");
    tokens.answer(REVOKED);
    deliver(&scene, 20).await;
    assert_eq!((shown().await, revocation_alerts(&scene).await, scene.receiver.count()), (true, 1, 0));
    assert!(tokens.count() <= 3, "the server should be asked once for each round of attempts");

    tokens.answer(Answer { body: r#"{"access_token":"restored"}"#, ..Answer::OK });
    sleep(HOUR).await;
    deliver_first_time(&scene, 1).await;
    assert_eq!((shown().await, revocation_alerts(&scene).await), (false, 1));
}

#[tokio::test(start_paused = true)]
async fn a_busy_token_server_holds_every_waiter_back_and_opens_no_circuit() {
    let (scene, tokens) = authorised(Config { workers: 20, batch_size: 1, ..Config::default() }, |_| Answer::OK).await;
    scene.tenant.patch(&scene.endpoint.path, json!({"circuit_breaker": {"failure_threshold": 5}})).await.is(200);
    tokens.answer(Answer::status(429).retry_after(MINUTE * 10));
    scene.publish(20).await;
    sleep(MINUTE * 9).await;
    assert_eq!(tokens.count(), 1);
    scene.tenant.get(&scene.endpoint.path).await.json(200).has(json!({"circuit": {"state": "closed"}}));
}

#[tokio::test(start_paused = true)]
async fn a_refresh_at_the_very_end_of_an_attempt_does_not_lose_a_single_use_token() {
    let late_refusal = Answer::status(401).after(Duration::from_millis(7_500));
    let receive =
        move |arrival: &Arrival| if arrival.authorization.ends_with("access-1") { late_refusal } else { Answer::OK };
    let (scene, tokens) = authorised(Config::default(), receive).await;
    deliver(&scene, 1).await[0].has(json!({"status": "succeeded", "attempts": 2}));
    assert_eq!((tokens.count(), revocation_alerts(&scene).await), (2, 0));
}

#[tokio::test(start_paused = true)]
async fn salesforces_passing_refusals_are_not_a_revoked_grant_and_its_words_are_kept() {
    for (code, words, revoked) in [
        ("invalid_grant", "token request is already being processed", false),
        ("invalid_grant", "Login Rate Exceeded", false),
        ("rate_limit_exceeded", "too many logins", false),
        ("invalid_grant", "expired access/refresh token", true),
    ] {
        let (scene, tokens) = authorised(Config::default(), |_| Answer::OK).await;
        let body = json!({"error": code, "error_description": format!("{words} refresh-0")});
        tokens.answer(Answer { body: body.to_string().leak(), ..Answer::status(400) });
        let policy = json!({"retry_policy": {"schedule": [60], "retry_on": "transient"}});
        scene.tenant.patch(&scene.endpoint.path, policy).await.is(200);

        let failed = deliver(&scene, 1).await.remove(0);
        assert!(failed.text("last_error").ends_with(&format!("{code}: {words} …")), "{failed}");
        assert_eq!(tokens.count(), if revoked { 1 } else { 2 }, "{failed}");
        let shown = scene.tenant.get(&scene.endpoint.path).await.json(200);
        assert_eq!((shown["auth"]["status"] == "revoked", revocation_alerts(&scene).await), (revoked, revoked.into()));
    }
}
