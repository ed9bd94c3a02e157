//! Creates, changes and deletes endpoints.

use std::time::Duration;

use url::Url;

use super::input::{EndpointInput, EndpointStatus};
use super::{aliases, aws_checks, outsiders};
use crate::channel::target;
use crate::engine::context::Context;
use crate::engine::paging::Paging;
use crate::engine::recovery::{self, Owed, Recovery};
use crate::engine::tenants::{self, RotateInput};
use crate::engine::{backlog, records, tasks};
use crate::error::{Error, Result};
use crate::id::{EndpointId, ReplayId, TenantId};
use crate::model::auth::{Auth, Grant};
use crate::model::endpoint::{Endpoint, EndpointSecrets, MAX_ENDPOINTS};
use crate::model::naming;
use crate::model::signing::SigningKey;
use crate::model::task::Work;
use crate::model::tenant::Account;
use crate::store::{Change, Listing, keys};
use crate::time::Time;

/// How long a call spends ending an endpoint's waiting deliveries before it leaves the rest to the task queue.
const INLINE_BACKLOG: Duration = Duration::from_secs(2);

/// Registers an endpoint.
pub async fn create_endpoint(cx: &Context, account: &Account, input: &EndpointInput) -> Result<Endpoint> {
    if input.replay_missed == Some(true) {
        return Err(Error::invalid(
            "replay_missed",
            "is for re-enabling; POST /v1/replay sends a new endpoint earlier events",
        ));
    }
    input.secret.as_ref().map_or(Ok(()), |secret| target::refuse_mask("secret", secret.expose()))?;
    let tenant = account.id();
    let url = input.first_url()?;
    let secrets = EndpointSecrets::from(SigningKey::new(None, &cx.chance)?);
    let blank =
        Endpoint::new(tenant.clone(), EndpointId(cx.stamp()), url, cx.vault.seal(tenant, &secrets, &cx.chance)?);
    let is_webhook = !matches!(input.destination, Some(Some(_)));
    let for_svix = input.svix_headers.unwrap_or(account.tenant.svix_defaults && is_webhook);
    let imported_id = input.imported_id.as_deref().map(|id| naming::uid("imported_id", id)).transpose()?;
    let blank = Endpoint { imported_id, ..if for_svix { blank.for_svix() } else { blank } };
    let (endpoint, _, also) = edited(cx, account, &blank, input, None).await?;
    let endpoint = Endpoint { edition: cx.chance.token(), ..endpoint };

    let create = || async {
        let counted =
            aliases::rename(cx, None, Some(&endpoint)).await?.note_endpoint(None, Some(&endpoint), MAX_ENDPOINTS);
        match cx.store.create(endpoint.clone(), counted.and(also.clone())).await {
            Err(Error::Contended) => Err(match tenants::account(cx, tenant).await? {
                None => Error::NotFound("tenant"),
                Some(account) if account.tenant.endpoint_count >= MAX_ENDPOINTS => {
                    Error::PlanLimit(format!("a tenant can have at most {MAX_ENDPOINTS} endpoints; delete one first"))
                }
                Some(_) => Error::Contended,
            }),
            result => result,
        }
    };
    Ok(cx.store.insist(create).await?.into_inner())
}

/// One page of a tenant's endpoints.
pub async fn endpoints(cx: &Context, tenant: &TenantId, paging: Paging) -> Result<Listing<Endpoint>> {
    cx.store.list(&keys::endpoints(tenant).newest_first(), paging.after, paging.limit, |_, _| true).await
}

/// Changes an endpoint, and gives the id of the replay if one was asked for. The change applies to
/// the next publish and the next attempt.
pub async fn update_endpoint(
    cx: &Context,
    account: &Account,
    id: EndpointId,
    input: &EndpointInput,
) -> Result<(Endpoint, Option<ReplayId>)> {
    save_edit(cx, account, id, input, None).await
}

/// Lets an endpoint go again, and sends all that it is owed: what failed, what it missed, and what waits.
pub async fn recover(cx: &Context, account: &Account, id: EndpointId) -> Result<Recovery> {
    let input =
        EndpointInput { status: Some(EndpointStatus::Active), replay_missed: Some(true), ..EndpointInput::default() };
    let owed = recovery::owed(cx, account.id(), id).await?;
    let (endpoint, _) = save_edit(cx, account, id, &input, Some(&owed)).await?;
    recovery::recovery(cx, &endpoint).await
}

/// With `owed`, the catch-up is a recovery.
async fn save_edit(
    cx: &Context,
    account: &Account,
    id: EndpointId,
    input: &EndpointInput,
    owed: Option<&Owed>,
) -> Result<(Endpoint, Option<ReplayId>)> {
    let catches_up = input.replay_missed == Some(true);
    if catches_up && input.status != Some(EndpointStatus::Active) {
        return Err(Error::invalid("replay_missed", r#"needs "status": "active" beside it"#));
    }
    let update = || async {
        let current = records::endpoint(cx, account.id(), id).await?;
        let (mut next, tokens, also) = edited(cx, account, &current, input, Some(&current.url)).await?;
        next.edited_at = Some(cx.now());
        let renamed = aliases::rename(cx, Some(&current), Some(&next)).await?;
        if let Some(owed) = owed {
            let oldest = [owed.oldest_failure(), recovery::unfinished_since(cx, &current).await?];
            oldest.into_iter().flatten().for_each(|time| next.health.note_missed(time));
        }
        let catch_up = catches_up.then(|| recovery::catch_up(cx, &mut next));
        if let Some((owed, (replay, _))) = owed.zip(catch_up.as_ref()) {
            next.last_recovery = Some(owed.start(replay.id));
        }
        let also = catch_up.iter().fold(also.and(renamed), |change, (replay, task)| change.create(replay).put(task));
        let also = match tokens {
            Tokens::Stay => also,
            Tokens::Renew(generation) => also.and(expire_access(cx, &current, generation).await?),
            Tokens::Forget => also.and(forget_tokens(cx, &current)),
        };
        Ok((records::save_endpoint(cx, &current, next, also).await?, catch_up))
    };
    let (endpoint, catch_up) = cx.store.insist(update).await?;
    cx.wake(catch_up.as_ref().map(|(_, task)| task.wakeup())).await;
    if endpoint.disabled.is_some() {
        tasks::run_inline(
            cx,
            &tasks::new_task(cx, account.id(), Work::Tend { endpoint: id }),
            INLINE_BACKLOG,
            backlog::step_backlog,
        )
        .await;
    }
    Ok((endpoint.into_inner(), catch_up.map(|(replay, _)| replay.id)))
}

/// Gives an endpoint a new signing key. The old one signs beside it for the overlap.
pub async fn rotate_secret(
    cx: &Context,
    tenant: &TenantId,
    id: EndpointId,
    input: &RotateInput,
) -> Result<(Endpoint, SigningKey)> {
    let (key, until) = tenants::rotation(cx, input)?;
    let rotate = || async {
        let current = records::endpoint(cx, tenant, id).await?;
        let mut secrets = records::secrets_of(cx, &current)?;
        secrets.signing.rotate(key.clone(), until, cx.now());
        let next = Endpoint { secrets: cx.vault.seal(tenant, &secrets, &cx.chance)?, ..(*current).clone() };
        records::save_endpoint(cx, &current, next, Change::default()).await
    };
    Ok((cx.store.insist(rotate).await?.into_inner(), key))
}

/// Deletes an endpoint and cancels what is pending for it.
pub async fn delete_endpoint(cx: &Context, tenant: &TenantId, id: EndpointId) -> Result<()> {
    let task = tasks::new_task(cx, tenant, Work::Tend { endpoint: id });
    let delete = || async {
        let current = records::endpoint(cx, tenant, id).await?;
        let change = Change::default().put(&task).delete(&current).note_endpoint(Some(&current), None, u32::MAX);
        let change = change.and(aliases::rename(cx, Some(&current), None).await?);
        cx.store.commit(change.and(forget_tokens(cx, &current)).and(records::keep_url(cx, &current))).await
    };
    cx.store.insist(delete).await?;
    tasks::run_inline(cx, &task, INLINE_BACKLOG, backlog::step_backlog).await;
    Ok(())
}

/// An endpoint whose secrets cannot be opened can still be deleted. Its tokens cannot be opened either.
fn forget_tokens(cx: &Context, endpoint: &Endpoint) -> Change {
    let generation = records::secrets_of(cx, endpoint).ok().and_then(|secrets| secrets.grant_generation());
    generation
        .map(|generation| Change::default().remove(keys::grant(&endpoint.tenant, endpoint.id, generation)))
        .unwrap_or_default()
}

/// Has the next attempt renew its access token, with the refresh token that the grant holds.
async fn expire_access(cx: &Context, endpoint: &Endpoint, generation: u32) -> Result<Change> {
    let Some(grant) = cx.store.get(&keys::grant(&endpoint.tenant, endpoint.id, generation)).await? else {
        return Ok(Change::default());
    };
    let expired = Grant { renew_at: Time::EPOCH, expires_at: Time::EPOCH, failure: None, ..(*grant).clone() };
    Ok(Change::default().save(Some(&grant), &expired))
}

/// What an edit means for an endpoint's OAuth tokens.
enum Tokens {
    Stay,
    /// The client of this generation has new settings and the same refresh token.
    Renew(u32),
    Forget,
}

/// Gives the writes to go with it too. `stored_url` is none for a new endpoint.
async fn edited(
    cx: &Context,
    account: &Account,
    endpoint: &Endpoint,
    input: &EndpointInput,
    stored_url: Option<&Url>,
) -> Result<(Endpoint, Tokens, Change)> {
    let stored = records::secrets_of(cx, endpoint)?;
    let (mut next, mut secrets) = (endpoint.clone(), stored.clone());
    input.apply(&mut next, &mut secrets, &account.plan, cx.now(), &cx.chance)?;
    if account.scope.is_outsider() {
        outsiders::check_edit(input, (endpoint, &stored), (&next, &secrets))?;
    }
    if stored_url != Some(&next.url) {
        // A new path on an outsider's host is still the outsider's.
        let same_host = next.url.origin() == endpoint.url.origin();
        next.aimed_by_portal = account.scope.is_outsider() || endpoint.aimed_by_portal && same_host;
        if input.url.is_some() && next.in_aws().is_none() {
            cx.vet("url", &next.url).await?;
        }
    }
    let also = aws_checks::check_edit(cx, account, input, (endpoint, &stored), (&next, &secrets)).await?;
    let tokens = match &secrets.auth {
        same if *same == stored.auth => Tokens::Stay,
        Some(Auth::Oauth2(client)) => {
            cx.vet("auth.token_url", &client.token_url).await?;
            let same_grant = stored.grant_generation() == Some(client.generation);
            if same_grant { Tokens::Renew(client.generation) } else { Tokens::Forget }
        }
        _ => Tokens::Forget,
    };
    next.secrets = cx.vault.seal(account.id(), &secrets, &cx.chance)?;
    Ok((next, tokens, also))
}
