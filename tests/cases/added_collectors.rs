//! What a launcher makes of the collectors that its `main` adds, without starting the VM.

use std::path::Path;

use cortado::flags::FlagTable;
use cortado::launcher::{self, Environment, Parsed, Request};
use cortado_classlib::Plugin;
use cortado_classlib::options::VmOptions;
use cortado_heap::toolkit::Info;
use cortado_heap::toolkit::settings::{Flag, FlagKind};

use crate::harness::JDK;

const SWITCH: Flag = Flag { name: "TrainEager", kind: FlagKind::Switch { default: true }, help: "Hurry." };
const NUMBER: Flag = Flag { name: "TrainCars", kind: FlagKind::Number { default: 4, min: 1, max: 9 }, help: "Cars." };
const SIZE: Flag =
    Flag { name: "TrainCarSize", kind: FlagKind::Size { default: 1 << 16, min: 1 << 10, max: 1 << 20 }, help: "Room." };
const CHOICE: Flag = Flag { name: "TrainOrder", kind: FlagKind::Choice(&["oldest", "emptiest"]), help: "Order." };

const TRAIN: Info = Info {
    name: "train",
    summary: "Collects a car at a time.",
    flags: &[SWITCH, NUMBER, SIZE, CHOICE],
    checks: &["couplings"],
    faults: &[&["derail"]],
    ..Info::DEFAULT
};

/// No VM is started, so any collector's code will do.
fn plugin(info: Info) -> Plugin {
    let mut plugin = Plugin::of::<cortado_heap::collectors::NoCollector>();
    plugin.collector.info = info;
    plugin
}

fn table() -> FlagTable {
    let mut table = FlagTable::default();
    table.add(plugin(TRAIN)).unwrap();
    table
}

fn parse(line: &str) -> Result<Parsed, String> {
    let variable = |name: &str| (name == "CORTADO_JDK").then(|| JDK.home.clone().into());
    let mut environment = Environment::new(Path::new("train"), &variable);
    environment.table = table();
    launcher::parse(line.split(' ').map(Into::into).collect(), &environment).map_err(|error| error.to_string())
}

fn options(line: &str) -> VmOptions {
    match parse(&format!("{line} Main")).unwrap().request {
        Request::Start(options, _) => *options,
        Request::Exit(status) => panic!("the launcher exits with {status}"),
    }
}

/// The launcher's first message, with one space between its words.
fn answer(line: &str) -> String {
    Vec::from_iter(parse(line).unwrap().messages[0].1.split_whitespace()).join(" ")
}

#[test]
fn flags_of_every_kind_reach_the_collector_the_beans_and_the_event_file() {
    let values =
        |options: &VmOptions| [SWITCH, NUMBER, SIZE, CHOICE].map(|it| options.extended_heap.collector_flags.get(&it));
    assert_eq!(values(&options("-XX:GC=train")), [1, 4, 1 << 16, 0]);

    let given = options("-XX:-TrainEager -XX:TrainCars=9 -XX:TrainCarSize=2k -XX:TrainOrder=emptiest -XX:GC=train");
    assert_eq!(given.plugin.collector.info.name, "train");
    assert_eq!(values(&given), [0, 9, 2 << 10, 1]);
    let for_beans = given.flags.iter().find(|flag| flag.name == "TrainOrder").unwrap();
    assert_eq!((for_beans.value.as_str(), for_beans.is_default), ("emptiest", false));
    for option in ["-XX:GC=train", "-XX:-TrainEager", "-XX:TrainCarSize=2048"] {
        assert!(given.heap.flags.contains(&option.to_owned()), "{:?}", given.heap.flags);
    }
}

#[test]
fn help_and_final_flags_show_the_collector_and_its_flags() {
    let help = answer("--help");
    for words in [
        "train Collects a car at a time.",
        "Flags of train: -XX:+TrainEager Hurry. Default: on. -XX:TrainCars=N Cars. Takes 1 to 9. Default: 4.",
        "couplings",
        "derail",
    ] {
        assert!(help.contains(words), "{help}");
    }
    assert!(
        answer("-XX:+PrintFlagsFinal -XX:TrainCars=2 -version")
            .contains("uintx TrainCars = 2 {product} {command line}")
    );
    assert!(answer("-XX:+PrintFlagsInitial").contains("size_t TrainCarSize = 65536 {product} {default}"));
}

#[test]
fn own_checks_and_faults_are_taken_by_name() {
    let extended = options("-XX:GC=train -XX:VerifySubSet=couplings,roots -XX:InjectHeapFault=derail").extended_heap;
    assert_eq!(extended.verify_subset.unwrap(), ["couplings", "roots"]);
    let injection = extended.injection.unwrap();
    assert_eq!((injection.fault.as_str(), injection.after_collections), ("derail", 2));
    assert_eq!(options("-XX:VerifySubSet=roots,all").extended_heap.verify_subset, None);
}

#[test]
fn flags_and_checks_of_another_collector_are_accepted() {
    assert_eq!(options("-XX:TrainCars=2 -XX:VerifySubSet=couplings").plugin.collector.info.name, "generational");
}

#[test]
fn mistakes_are_refused_with_the_added_names_among_the_remedies() {
    for (option, words) in [
        ("-XX:GC=tram", ", train."),
        ("-XX:TrainCars=10", "which takes 1 to 9"),
        ("-XX:TrainOrder=newest", "which takes oldest, emptiest"),
        ("-XX:TrainEager=1", "Missing +/- setting"),
        ("-XX:TrainCarSise=1k", "Did you mean -XX:TrainCarSize=SIZE?"),
        ("-XX:VerifySubSet=coupling", ", couplings."),
        ("-XX:InjectHeapFault=derail", "one of these collectors: train."),
        ("-XX:InjectHeapFault=derail:soon", "'soon' is not a number of collections"),
    ] {
        let message = parse(&format!("{option} Main")).err().unwrap_or_else(|| panic!("{option} is accepted"));
        assert!(message.contains(words), "{option}: {message}");
    }
}

#[test]
fn clashes_and_malformed_definitions_are_refused() {
    const TRAM: Info = Info { name: "tram", ..Info::DEFAULT };
    for (info, words) in [
        (Info { name: "semispace", ..TRAM }, "another collector has that name"),
        (Info::DEFAULT, "'' is no name"),
        (Info { checks: &["a,b"], ..TRAM }, "'a,b' is no name"),
        (Info { flags: &[Flag { name: "MaxHeapSize", ..SIZE }], ..TRAM }, "has the name of one of Cortado's"),
        (
            Info { flags: &[Flag { name: "TrainCars", ..SIZE }], ..TRAM },
            "'train' has a different flag called TrainCars",
        ),
        (Info { flags: &[SIZE, SIZE], ..TRAM }, "lists the flag TrainCarSize twice"),
        (Info { flags: &[Flag { kind: FlagKind::Choice(&[]), ..CHOICE }], ..TRAM }, "the default of its flag"),
    ] {
        let message = table().add(plugin(info)).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn flag_that_two_collectors_share_is_shown_once() {
    let mut table = table();
    table.add(plugin(Info { name: "tram", flags: &[NUMBER], ..Info::DEFAULT })).unwrap();
    assert_eq!(table.all().filter(|flag| flag.name() == NUMBER.name).count(), 1);
    let shared = table.groups().pop().unwrap();
    assert_eq!((shared.title.as_str(), shared.flags.len()), ("Flags of train and tram", 1));
}
