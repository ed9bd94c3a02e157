//! Endpoints: their settings and the checks on those, previews, their OAuth tokens and their roles.

mod aliases;
mod auth_input;
mod aws_checks;
mod headers;
mod input;
mod manage;
mod oauth;
mod outsiders;
mod plan_preview;
mod preview;
mod roles;

pub(super) use self::aliases::endpoint_named;
pub use self::auth_input::{AuthInput, AuthType};
pub use self::input::{EndpointInput, EndpointStatus, delivery_retries};
pub(super) use self::manage::{create_endpoint, delete_endpoint, endpoints, recover, rotate_secret, update_endpoint};
pub(super) use self::oauth::OAuthTokens;
pub(super) use self::plan_preview::preview_plan;
pub use self::plan_preview::{AttemptsChange, EndpointChange, PlanPreview};
pub(super) use self::preview::preview;
pub use self::preview::{Preview, PreviewInput};
pub use self::roles::AwsTrust;
pub(super) use self::roles::{TenantRole, aws_trust};
pub use crate::model::endpoint::MAX_ENDPOINTS;
