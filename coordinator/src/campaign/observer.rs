//! Who watches a campaign.

use betapoint_common::result::Progress;
use betapoint_common::status::Activity;

/// Watches a campaign.
pub trait Observer {
    /// How it stands, a few times a second.
    fn progress(&self, progress: &Progress);
    /// Something that the user should know now.
    fn warning(&self, warning: &str);
    /// A way to finish sooner. It has no bearing on the result.
    fn hint(&self, _hint: &str) {}
    /// What its runs are doing, about twice a second while they are waited for.
    fn activity(&self, _activity: &Activity) {}
    /// News of the workers. It has no bearing on the result either.
    fn notice(&self, _notice: &str) {}
}
