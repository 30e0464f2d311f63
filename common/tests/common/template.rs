use betapoint_common::model::Template;
use betapoint_common::number;
use proptest::prelude::*;

fn render(template: &[u8], x: f64) -> Result<Vec<u8>, String> {
    Template::new(template)
        .and_then(|template| template.render(&["x".into()], &[x]))
        .map_err(|e| e.to_string())
}

#[test]
fn filters_fill_fixed_width_fields() {
    let text = b"{{ x }}|{{ x|width(8) }}|{{ x|fixed(10, 1) }}|{{ x|sci(11, 3) }}|{{ x|int }}";
    assert_eq!(render(text, 21000.0).unwrap(), b"21000.0| 21000.0|   21000.0|  2.100E+04|21000");
    assert!(render(b"\n{{ x|fixed(4, 1) }}", 21000.0).unwrap_err().starts_with("line 2"));
    assert!(render(b"{{ y }}", 1.0).is_err());
}

#[test]
fn a_narrow_field_keeps_as_many_digits_as_any_form_has() {
    for (x, text) in [
        (-2.0752e-10, "-.208e-9"),
        (-2.0752e-15, "-2.1e-15"),
        (-2.0752e11, "-2.08e11"),
        (1.0 / 3.0, "0.333333"),
    ] {
        assert_eq!(render(b"{{ x|width(8) }}", x).unwrap(), text.as_bytes());
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn other_bytes_are_untouched(bytes in prop::collection::vec(prop_oneof![any::<u8>(), Just(b'{'), Just(b'#'), Just(b'%'), Just(b'\r'), Just(b'\n')], 0..40)) {
        prop_assume!(!bytes.windows(2).any(|pair| pair == b"{{"));
        prop_assert_eq!(render(&[b"{{ x }}", &bytes[..]].concat(), 2.0).unwrap(), [b"2.0", &bytes[..]].concat());
    }

    #[test]
    fn a_written_number_fits_calculix_and_reads_back(x in prop::num::f64::NORMAL | prop::num::f64::ZERO) {
        let text = number::written(x);
        prop_assert!(text.len() <= 20 && text.contains('.'), "{}", text);
        prop_assert_eq!(number::read(&text), Some(number::rounded(x)));
        prop_assert!((number::rounded(x) - x).abs() <= 5e-12 * x.abs());
    }

    #[test]
    fn touching_numbers_are_parted_with_two_and_three_digits_of_exponent(values in prop::collection::vec((-9.9..9.9f64, -99..99i32), 1..7), digits in 2..=3usize) {
        let texts: Vec<String> = values.iter().map(|(mantissa, exponent)| format!("{mantissa:.5}E{exponent:+0width$}", width = digits + 1)).collect();
        let row: String = texts.iter().map(|text| format!("{text:>12}")).collect();
        prop_assert_eq!(number::touching(&row).collect::<Vec<_>>(), texts.iter().map(|text| text.parse().unwrap()).collect::<Vec<f64>>());
    }

    #[test]
    fn fortran_forms_read_as_c_forms(mantissa in -9.9..9.9f64, exponent in 100..300i32, sign in "[-+]") {
        let plain = format!("{mantissa:.6}e{sign}{exponent}");
        for letter in ["D", "d", ""] {
            prop_assert_eq!(number::read(&plain.replace('e', letter)), plain.parse().ok());
        }
    }
}
