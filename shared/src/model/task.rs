//! Work too long for one invocation. A task saves its place, and the sweep wakes it if it stalls.

use serde::{Deserialize, Serialize};

use super::target::Target;
use crate::id::{AlertId, EndpointId, EventKey, ReplayId, TenantId};
use crate::time::Time;

/// A piece of long-running work. Every step of one is safe to repeat, so it needs no lease.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Task {
    #[serde(deserialize_with = "TenantId::or_stack")]
    pub tenant: TenantId,
    pub work: Work,
    /// When the sweep wakes it.
    pub look_at: Time,
    /// It does nothing before this.
    pub not_before: Time,
    /// Where its next step starts.
    pub cursor: Option<String>,
    /// How many times it has been over its ground.
    pub pass: u32,
}

/// The kinds of task.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Work {
    /// Write the deliveries of an event that has too many for one transaction, or for its call.
    FanOut {
        event: EventKey,
        /// Each endpoint, with its policy's attempts.
        targets: Vec<(EndpointId, u32)>,
    },
    /// Bring an endpoint's waiting deliveries into line with a change to it.
    Tend { endpoint: EndpointId },
    /// Release the jobs that are held for a host or an email provider.
    TendJobs { target: Target },
    /// Run a replay or a redelivery.
    Replay { id: ReplayId },
    /// Publish and mail an alert.
    Announce { alert: AlertId },
    /// Sum the figures of the hour that starts then.
    RollUp { hour: Time },
    /// Keep an eye on the tenant's success rate while it has recent failures.
    WatchRate,
    /// Open or close an endpoint's incident when its time comes. With no endpoint it is that of the tenant's mail.
    WatchIncident { endpoint: Option<EndpointId> },
    /// Erase a deleted tenant's data.
    Erase,
    /// End the deliveries of an event whose payload was erased, and erase their replies.
    Redact { event: EventKey },
    /// Bring every tenant into line with the stack's settings and lists.
    AlignTenants,
}

impl Work {
    /// What the id of every [`Work::RollUp`] starts with.
    pub const ROLL_UP: &str = "roll-up-";

    /// Names the task within its tenant. Starting the same work again restarts the one task.
    pub fn id(&self) -> String {
        match self {
            Self::FanOut { event, .. } => Self::fan_out_id(*event),
            Self::Tend { endpoint } => format!("tend-{endpoint}"),
            Self::TendJobs { target } => format!("tend-{target}"),
            Self::Replay { id } => format!("replay-{id}"),
            Self::Announce { alert } => format!("announce-{alert}"),
            Self::RollUp { hour } => format!("{}{}", Self::ROLL_UP, hour.seconds()),
            Self::WatchRate => "watch-rate".into(),
            Self::WatchIncident { endpoint: Some(endpoint) } => format!("incident-{endpoint}"),
            Self::WatchIncident { endpoint: None } => "incident-mail".into(),
            Self::Erase => "erase".into(),
            Self::Redact { event } => format!("redact-{event}"),
            Self::AlignTenants => "align-tenants".into(),
        }
    }

    /// The work on a target's backlog.
    pub fn tend(target: &Target) -> Self {
        match *target {
            Target::Endpoint(endpoint) => Self::Tend { endpoint },
            _ => Self::TendJobs { target: target.clone() },
        }
    }

    /// The id of an event's fan-out.
    pub fn fan_out_id(event: EventKey) -> String {
        format!("fan-out-{event}")
    }
}
