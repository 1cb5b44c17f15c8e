//! The limits that docs/profiles.md gives for profiles, bus files and sheets: each just under, and over.

use super::under_a_cap;
use crate::support::{Run, Scratch};

const MIB: usize = 1 << 20;
const GROUP: &str = "[[points]]\ntable = 'holding'\n";

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

fn file(body: &str) -> String {
    format!("format = 1\n{body}")
}

/// A file of comments.
fn padding(bytes: usize) -> String {
    file(&"#".repeat(bytes - file("").len()))
}

fn show(body: &str) -> Run {
    under_a_cap("profile show", "meter.toml", file(body).as_bytes())
}

/// Decodes with a bus file that binds a unit to each of these files.
fn decode_with(profiles: &[String]) -> Run {
    let devices =
        lines(profiles.len(), |at| format!("[[device]]\nunit = {at}\nprofile = '{}'", profiles[at]));
    under_a_cap("decode --hex 118302C134 --bus", "bus.toml", file(&devices).as_bytes())
}

fn copies(scratch: &Scratch, count: usize, content: &str) -> Vec<String> {
    (0..count).map(|index| scratch.file(&format!("{index}.toml"), content)).collect()
}

fn import(sheet: &str) -> Run {
    under_a_cap("profile import", "meter.csv", sheet.as_bytes())
}

#[track_caller]
fn assert_limit(under: usize, over: usize, refusal: &str, run: impl Fn(usize) -> Run) {
    run(under).ok();
    run(over).refused(refusal);
}

/// As a maker's list has them: a note on each, and a few dozen kinds of value.
fn rows(count: usize) -> String {
    let row = |at| {
        let kind = format!("type = 'f32', scale = 0.1, unit = 'V{}', access = 'r'", at % 40);
        let note = "The average over the last interval";
        format!("{} = {{ name = 'Feeder {at} voltage', {kind}, note = '{note}' }}", 2 * at)
    };
    file(&format!("[[points]]\ntable = ['holding', 'input']\n{}", lines(count, row)))
}

#[test]
fn a_file_has_4_mib() {
    let validate = |content: &[u8]| under_a_cap("profile validate", "meter.toml", content);
    assert_limit(4 * MIB, 4 * MIB + 1, "over 4 MiB", |bytes| validate(padding(bytes).as_bytes()));
    // In Windows-1252, a sign that takes three bytes of UTF-8.
    validate(&[file("#").as_bytes(), &b"\x80 ".repeat(MIB)].concat()).refused("over 4 MiB");
}

#[test]
fn so_have_all_the_files_of_a_run() {
    let scratch = Scratch::new();
    let files = copies(&scratch, 5, &padding(MIB - 1000));
    assert_limit(4, 5, "over 4 MiB of text in all", |count| decode_with(&files[..count]));
}

#[test]
fn a_map_of_25_000_rows_fits_but_not_two_of_55_000_names() {
    let scratch = Scratch::new();
    decode_with(&copies(&scratch, 1, &rows(25_000))).ok();
    let named = file(&(GROUP.to_owned() + &lines(55_000, |at| format!("{at} = 'Feeder {at} voltage'"))));
    let files = copies(&scratch, 2, &named);
    assert_limit(1, 2, "over 10 MiB of memory", |count| decode_with(&files[..count]));
}

#[test]
fn a_file_that_is_shared_or_extended_counts_once() {
    let scratch = Scratch::new();
    let large = scratch.file("large.toml", rows(20_000));
    let heirs = copies(&scratch, 100, &file("extends = 'large.toml'\norder = 'CDAB'"));
    decode_with(&[vec![large; 100], heirs].concat()).ok();
    // But a table that is changed is copied.
    let heirs = copies(&scratch, 10, &file(&format!("extends = 'large.toml'\n{GROUP}0 = 'Mine'")));
    assert_limit(3, 10, "over 10 MiB of memory", |count| decode_with(&heirs[..count]));
}

#[test]
fn whatever_multiplies_counts_against_10_mib() {
    let too_much = "over 10 MiB of memory";
    assert_limit(50_000, 51_000, too_much, |count| {
        let row = format!("0 = {{ name = 'Log {{n:05}}', repeat = {count} }}");
        // Each point takes 64 bytes, and its name 32 and its length.
        show(&format!(
            "{GROUP}{row}\n[[points]]\ntable = 'input'\n0 = {{ name = 'Log {{n:05}}', repeat = 49000 }}"
        ))
    });
    let name = "N".repeat(150);
    show(&format!("{GROUP}repeat = 250\n0 = {{ name = '{name} {{n}} {{i}}', repeat = 250 }}"))
        .refused(too_much);
    let layouts = format!("[{{ name = '{name} {{n}}', type = 'u8', repeat = 252 }}],").repeat(4);
    let functions =
        lines(128, |code| format!("[functions.{code}]\nname = 'F'\nquery = [{layouts}]\nresponse = 'echo'"));
    show(&functions).refused(too_much);
    let counters = |letter: &str| letter.repeat(300);
    let row = format!("0 = {{ name = '{}', each = ['{}'] }}", counters("{i}"), counters("{n}"));
    show(&format!("{GROUP}each = ['{}']\n{row}", "w".repeat(1000))).refused("160 characters");
}

#[test]
fn so_do_the_enums_of_many_files() {
    let scratch = Scratch::new();
    let files =
        copies(&scratch, 20, &file(&format!("[enums.fault]\n{}", lines(10_000, |at| format!("{at} = 'F'")))));
    assert_limit(14, 15, "over 10 MiB of memory", |count| decode_with(&files[..count]));
}

#[test]
fn what_is_parsed_at_once_has_10_000_keys_or_3_000_groups() {
    let codes = |count| lines(count, |at| format!("{at} = 'drive fault {at}',"));
    let too_many = "too many values";
    assert_limit(10_000, 13_000, too_many, |count| {
        show(&format!("[enums.a]\n{}", codes(count).replace(',', "")))
    });
    assert_limit(3000, 3500, too_many, |count| show(&lines(count, |at| format!("{GROUP}{at} = 'A'"))));
    assert_limit(8000, 12_000, too_many, |count| {
        show(&format!("{GROUP}0 = {{ name = 'A', enum = {{ {} }} }}", codes(count)))
    });
    for dense in ["{a=1},", "[],", "0,", "\n"] {
        show(&format!("a = [{}]", dense.repeat(3 * MIB / dense.len()))).refused(too_many);
    }
}

#[test]
fn eight_files_may_extend_one_another() {
    let scratch = Scratch::new();
    let mut chain = vec![scratch.file("0.toml", file(""))];
    for index in 1..9 {
        chain.push(scratch.file(&format!("{index}.toml"), file(&format!("extends = '{}.toml'", index - 1))));
    }
    assert_limit(8, 9, "more than 8 files deep", |count| decode_with(&chain[count - 1..count]));
}

#[test]
fn the_parts_of_a_profile_have_limits_of_their_own() {
    let row = |row: String| show(&format!("{GROUP}0 = {row}"));
    assert_limit(160, 161, "160 characters", |len| row(format!("'{}'", "é".repeat(len))));
    assert_limit(1000, 1001, "1000 bytes", |len| {
        row(format!("{{ name = 'A', note = '{}' }}", "n".repeat(len)))
    });
    assert_limit(250, 251, "250 bytes", |len| {
        row(format!("{{ name = 'A', enum = ['{}'] }}", "n".repeat(len)))
    });
    assert_limit(256, 257, "256 values", |len| {
        row(format!("{{ name = 'A', allow = [{}] }}", "1,".repeat(len)))
    });
    assert_limit(125, 126, "1 to 125", |len| row(format!("{{ name = 'A', type = 'text', words = {len} }}")));
    assert_limit(1000, 1001, "1000 regions", |count| show(&format!("{GROUP}repeat = {count}\n0-1 = 'A'")));
    assert_limit(100, 101, "100 [[forbid]]", |count| {
        show(&"[[forbid]]\nfunction = 5\nmessage = 'no'\n".repeat(count))
    });
    let query = |layouts: String| show(&format!("[functions.65]\nname = 'F'\nquery = [{layouts}]"));
    assert_limit(4, 5, "4 layouts", |count| query("[{ name = 'A' }],".repeat(count)));
    assert_limit(252, 253, "252 bytes", |len| {
        query(format!("{{ name = 'A', type = 'u8', repeat = {len} }}"))
    });
}

#[test]
fn mistakes_are_listed_up_to_40_and_cut_short() {
    let key = "k".repeat(10_000);
    let errors = show(&lines(100, |at| format!("{key}{at} = 1"))).stderr;
    assert_eq!(errors.lines().count(), 41, "{errors}");
    assert!(errors.len() < 41 * 1100 && errors.ends_with("correct these first\n"), "{errors}");
}

#[test]
fn a_sheet_has_4_mib_and_30_000_rows() {
    import(&"# comment\n".repeat(MIB)).refused("over 4 MiB");
    assert_limit(30_000, 30_001, "over 30000 rows", |count| {
        import(&format!("Address,Name\n{}", lines(count - 1, |at| format!("{at},A"))))
    });
}

#[test]
fn a_row_of_a_sheet_has_64_kib_and_so_have_its_codes() {
    let commas = |count| import(&format!("Address,Name\n1,A\n2,B{}\n", ",".repeat(count)));
    assert_limit(65_532, 65_533, "the row at line 3 is over 64 KiB", commas);
    commas(4_000_000).refused("64 KiB");
    assert_limit(4000, 4100, "the codes below line 2", |count| {
        import(&format!("Address,Name\n1,A\n{}", lines(count, |at| format!(",{at:04}=fault name"))))
    });
}

#[test]
fn a_sheet_that_grows_as_it_is_read_is_refused() {
    // Each bit takes its type from the row above.
    import(&format!("Address,Name,Bit,Type\n1,A,0,{}\n{}", "t".repeat(8000), ",B,1\n".repeat(1000)))
        .refused("its cells come to over 4 MiB");
    let codes = lines(100, |code| format!("{code}=a")).replace('\n', " ");
    let sheet =
        |count| import(&format!("Address,Name,Values\n{}", lines(count, |at| format!("{at},A,{codes}"))));
    sheet(5000).refused("the profile would be over 4 MiB");
    sheet(2000).refused("its profile would not load");
}

#[test]
fn an_import_cuts_long_cells_and_wide_rows() {
    let (name, note) = ("a".repeat(200), "b".repeat(300));
    let profile = import(&format!("Address,Name,Note\n1,{name},{note}\n")).ok().stdout;
    assert!(
        profile.contains(&format!("name = \"{}\", note = \"{}\"", &name[..160], &note[..240])),
        "{profile}"
    );
    let profile = import(&format!("Address,Name,Values\n1,A,0=a 1={}\n", "é".repeat(200))).ok().stdout;
    assert!(profile.contains(&format!("\"{}…\"", "é".repeat(123))), "{profile}");
    for (place, is_read) in [(100, true), (101, false)] {
        let gap = ",".repeat(place - 2);
        let profile = import(&format!("Address,Name{gap}Unit\n1,A{gap}kWh\n")).ok().stdout;
        assert_eq!(profile.contains("kWh"), is_read);
    }
    for (len, is_read) in [(8000, true), (8001, false)] {
        let profile =
            import(&format!("Address,Name,Values\n1,A,{:x<1$} 1=end\n", "0=a", len - 6)).ok().stdout;
        assert_eq!(profile.contains("\"end\""), is_read);
    }
}

#[test]
fn an_import_lists_1_000_skipped_rows_and_counts_the_rest() {
    let report = import(&format!("Address,Name\n{}", "1,A\n".repeat(1201))).ok().stderr;
    assert_eq!(report.matches("skipped: ").count(), 1000);
    assert!(report.contains("200 more not listed") && report.ends_with("and skipped 1200\n"), "{report}");
}
