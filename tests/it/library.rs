//! The public API, as another crate uses it.

use std::time::{Duration, SystemTime};

use tap485::{Analyzer, Config, Record, Severity, Value};

use crate::support::sketch::wire;

fn at(millis: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_772_446_500) + Duration::from_millis(millis)
}

#[test]
fn a_mistaken_config_names_its_fix() {
    for (config, words) in [
        (Config::default().line(0, "8N1"), "such as 9600"),
        (Config::default().line(9600, "9X3"), "as in 8N1"),
        (Config::default().device("7=intelitrol"), "intellitrol"),
    ] {
        let error = Analyzer::new(&config).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn silence_releases_a_query_and_then_the_finding_that_it_was_not_answered() {
    let config = Config::default().line(9600, "8N1").timed(Duration::from_millis(20));
    let mut analyzer = Analyzer::new(&config).unwrap();
    let mut records: Vec<_> = analyzer.feed(&wire("1103006B0003+"), at(0)).collect();
    records.extend(analyzer.feed(&[], at(60_000)));
    let [Record::Frame(query), Record::Finding(finding)] = &records[..] else { panic!("{records:?}") };
    assert_eq!((query.index, query.time), (1, Some(at(0))));
    assert_eq!(
        (finding.id, finding.severity, &finding.frames[..]),
        ("no-response", Severity::Warning, &[1][..])
    );
    assert!(finding.time > query.time && finding.time <= Some(at(60_000)));
}

#[test]
fn records_that_are_not_taken_are_kept_even_on_another_thread() {
    let mut analyzer = Analyzer::new(&Config::default().device("12=sullair-sts")).unwrap();
    drop(analyzer.feed(&wire("0C06C74606E0+").repeat(100), at(0)));
    let records: Vec<_> = std::thread::spawn(|| analyzer.finish().collect()).join().unwrap();
    let Record::Frame(write) = &records[0] else { panic!("{:?}", records[0]) };
    let unload = write.fields.iter().find(|field| field.name == "UNLOAD").unwrap();
    assert_eq!((&unload.value, unload.unit.as_deref()), (&Value::Float(110.0), Some("psig")));
    assert_eq!((write.time, write.device.as_deref(), &write.guess), (None, Some("sullair-sts"), &None));
    assert_eq!(records.iter().filter(|record| matches!(record, Record::Frame(_))).count(), 100);
}

#[test]
fn values_are_printed_for_people_and_cannot_act_on_a_terminal() {
    let values = [Value::Float(55.5), Value::Bool(true), Value::Flags(vec![]), Value::Text("\x1B[2J".into())];
    assert_eq!(values.map(|value| value.to_string()), ["55.5", "on", "none", "\\x1B[2J"]);
    assert_eq!(format!("{:5.1}|{:3}", Value::Float(1.26), Value::Int(7)), "  1.3|  7");
}
