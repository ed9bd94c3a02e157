//! What `template.yaml` says that has a price.

use reknock_tests::world::Function;

const TEMPLATE: &str = include_str!("../../template.yaml");

/// The lines under the first key named `name`.
fn block<'a>(lines: &[&'a str], name: &str) -> Vec<&'a str> {
    let depth = |line: &str| line.len() - line.trim_start().len();
    let start = lines.iter().position(|line| line.trim().strip_suffix(':') == Some(name));
    let start = start.unwrap_or_else(|| panic!("template.yaml has no {name}"));
    lines[start + 1..].iter().copied().take_while(|line| depth(line) > depth(lines[start])).collect()
}

fn section(name: &str) -> Vec<&'static str> {
    let matters = |line: &&str| !line.trim().is_empty() && !line.trim().starts_with('#');
    block(&TEMPLATE.lines().filter(matters).collect::<Vec<_>>(), name)
}

/// A function's memory size, which is the global one unless it has its own.
pub fn memory_mib(function: Function) -> f64 {
    let lines = [block(&section("Resources"), &format!("{function:?}Function")), section("Globals")].concat();
    let value = |lines: &[&'static str], key| lines.iter().find_map(|line| Some(line.trim().strip_prefix(key)?.trim()));
    let size = value(&lines, "MemorySize:").and_then(|size| match size.strip_prefix("!Ref ") {
        Some(parameter) => value(&block(&section("Parameters"), parameter), "Default:"),
        None => Some(size),
    });
    size.and_then(|size| size.parse().ok()).expect("a MemorySize in template.yaml")
}

/// Whether Lambda writes its own lines for each of a function's invocations that goes well.
pub fn logs_invocations(function: Function) -> bool {
    !block(&section("Resources"), &format!("{function:?}Function"))
        .iter()
        .any(|line| line.contains("SystemLogLevel: WARN"))
}

/// The value of an environment variable that is the same in every function and stack.
pub fn constant(name: &str) -> &'static str {
    let value = section("Globals").into_iter().find_map(|line| line.trim().strip_prefix(name)?.strip_prefix(": "));
    value.expect("a variable in template.yaml's Globals").trim_matches('"')
}

/// How many resources or triggers have this `Type`.
pub fn count(kind: &str) -> f64 {
    section("Resources").iter().filter(|line| line.trim().strip_prefix("Type: ") == Some(kind)).count() as f64
}

/// The metrics that alarms watch, since CloudWatch charges an alarm for each.
pub fn alarmed_metrics() -> f64 {
    let resources = section("Resources");
    let alarms = resources.split(|line| !line.starts_with("   "));
    let alarms = alarms.filter(|lines| lines.iter().any(|line| line.trim() == "Type: AWS::CloudWatch::Alarm"));
    alarms.flatten().map(|line| line.matches("MetricName:").count()).sum::<usize>() as f64
}
