//! Ground motions in the layouts that they come in.

use proptest::prelude::*;

use crate::load;

const STUDY: &str = "limit_states.g = '1 - y'\nmodel = { command = ['solve', '{{ record.file }}'], outputs = ['y'] }\n\
    fragility = { from = 0.1, to = 2 }\n[records]\nfiles = '*.AT2'\nperiod = 0.3\n";
const HEADER: &str = "PEER STRONG MOTION DATABASE RECORD\nSomewhere, 1/2/1979\nACCELERATION TIME HISTORY IN UNITS OF G\n";

/// Forty accelerations in g, as `line` writes each from its time and itself.
fn written(line: impl Fn(f64, f64) -> String) -> String {
    (0..40)
        .map(|step| line(0.01 * f64::from(step), f64::from((step * 7) % 11 - 6) / 16.0))
        .collect()
}

/// The count, the step, the peak and the intensity of the record with this `content`.
fn read(content: &str, keys: &str) -> Result<String, String> {
    let study = load(&format!("{STUDY}{keys}"), &[("a.AT2", content.as_bytes())])?;
    let record = &study.seismic().unwrap().records[0];
    Ok(format!(
        "{} {} {:.6} {:.6}",
        record.file.count, record.file.step, record.peak, record.intensity
    ))
}

#[test]
fn a_record_is_the_same_in_any_layout() {
    let bare = written(|_, value| format!("{value}\n"));
    let touching = written(|_, value| format!("{}{value:.4E}", if value < 0.0 { "" } else { " " }))
        .replace("E0", "E+00")
        .replace("E-", "E-0");
    let plain = read(&bare, "dt = 0.01").unwrap();
    assert!(plain.starts_with("40 0.01 0.375000"), "{plain}");
    for (content, keys) in [
        (format!("{HEADER}NPTS=   40, DT=   .0100 SEC,\r\n{touching}\r\n"), ""),
        (format!("{HEADER}  40    0.01000    NPTS, DT\n{bare} 0 0\n"), "dt = 0.5"),
        (
            format!(
                "time (s),acceleration (g)\n{}",
                written(|time, value| format!("{time:.2},{value}\n"))
            ),
            "",
        ),
        (
            written(|time, value| format!("{time:.2};{}\n", value * 980.665).replace('.', ",")),
            "unit = 'cm/s2'",
        ),
        (
            format!(
                "time (ms) a [cm/s2]\n{}",
                written(|time, value| format!("{:.0} {}\n", 1e3 * time, value * 980.665))
            ),
            "",
        ),
        (format!("Northridge (1994), dt = 0.01 s\n{bare}"), "dt = 0.02"),
    ] {
        assert_eq!(read(&content, keys).as_ref(), Ok(&plain), "{content}");
    }
}

#[test]
fn a_bad_record_is_refused_by_name() {
    let bare = written(|_, value| format!("{value}\n"));
    for (content, message) in [
        (String::new(), "a.AT2: it is empty"),
        (
            format!("{HEADER}NPTS= 41, DT= .01 SEC\n{bare}"),
            "a.AT2: it has 40 values, and its header says 41",
        ),
        (
            format!("{HEADER}NPTS= 41, DT= .01 SEC\n{bare}***"),
            "a.AT2, line 45: `***` is not a number",
        ),
        (
            format!("{}NPTS= 40, DT= .01\n{bare}", HEADER.replace("ACCELERATION", "VELOCITY")),
            "it holds velocity",
        ),
        (bare.clone(), "add `dt`"),
        (written(|time, value| format!("{:.0} {value}\n", 100.0 * time)), "are 1 s apart"),
        (written(|time, value| format!("{} {value}\n", time * time)), "not times in equal steps"),
        ("<html>Not found</html>".into(), "no line of numbers"),
    ] {
        let error = read(&content, "").unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_hazards_headings_are_heeded_and_an_unscaled_record_is_warned_of() {
    let study = |hazard: &str| {
        let text =
            format!("{STUDY}dt = 0.01").replace("from = 0.1", "from = 0.1, hazard = 'h.csv'");
        let record = written(|_, value| format!("{value}\n"));
        load(
            &text,
            &[
                ("a.AT2", record.as_bytes()),
                ("h.csv", format!("{hazard}\n9.80665,0.1\n20,0.01\n").as_bytes()),
            ],
        )
    };
    let metric = study("Sa (m/s2),annual probability").unwrap();
    assert!(metric.seismic().unwrap().hazard.as_ref().unwrap().points()[0][0].abs() < 1e-12);
    assert!(
        metric.warnings().iter().any(|warning| warning.contains("is not given {{ record.scale }}"))
    );
    let says =
        |headings: &str, words: &str| study(headings).unwrap().warnings().concat().contains(words);
    for other in ["PGA [m/s2],rate", "Sa(0.6s) [m/s2],rate", "SA(1),rate", "level,Sa_T=2.0"] {
        assert!(says(other, "but the records are scaled to Sa(0.3 s)"), "{other}");
    }
    for same in ["Sa(0.30 s) [m/s2],rate", "Sa(T1),rate", "Sa 5% damped,rate"] {
        assert!(!says(same, "but the records are scaled"), "{same}");
    }
    assert!(says("Sa,rate", "are not in g") && !says("Sa [%g],rate", "are not in g"));
    assert!(study("PGV (cm/s),rate").unwrap_err().contains("are in `cm/s`"));
    for headings in ["Sa,probability of exceedance in 50 years", "annual rate,Sa"] {
        assert!(study(headings).unwrap_err().contains("and then the annual rate"));
    }
}

proptest! { #![proptest_config(crate::seeded())]

    #[test]
    fn a_mangled_record_is_read_or_refused_by_name(at in 0..400usize, cut in 0..30usize, new in "(nan|1e308|-|\\.|é|;|\n){0,2}") {
        let text = format!("{HEADER}NPTS= 40, DT= .01 SEC\n{}", written(|_, value| format!("{value:9.4}\n")));
        if let Err(error) = read(&format!("{}{new}{}", &text[..at], &text[at + cut..]), "") {
            prop_assert!(error.contains("a.AT2"), "{}", error);
        }
    }
}
