//! The JDK's `lib/modules`.

use std::fs::File;
use std::io::Read;

use cortado_classfile::Image;

use super::{Campaign, mutation};
use crate::harness::JDK;

/// More than the index of a whole JDK.
const START_OF_REAL_IMAGE: u64 = 3 << 20;

/// An image with one resource, whose names are the strings at these offsets.
fn image_with(strings: &str, [module, base, extension]: [u8; 3], stored: &[u8], unpacked_size: Option<u8>) -> Vec<u8> {
    let size = stored.len() as u8;
    let [compressed_size, size] = unpacked_size.map_or([0, size], |unpacked| [size, unpacked]);
    let location =
        [1 << 3, module, 3 << 3, base, 4 << 3, extension, 5 << 3, 0, 6 << 3, compressed_size, 7 << 3, size, 0];
    let index = words(&[0xcafe_dada, 1 << 16, 0, 1, 1, location.len() as u32, strings.len() as u32, u32::MAX, 0]);
    [&index, &location[..], strings.as_bytes(), stored].concat()
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_ne_bytes()).collect()
}

/// Images so small that every change matters: with a class, a deflated class, and a package.
fn small_images() -> [Vec<u8>; 3] {
    const STRINGS: &str = "\0m\0A\0class\0zip\0packages\0";
    // The letter `a`, in zlib's format.
    const DEFLATED: [u8; 9] = [0x78, 0x9c, 0x4b, 0x04, 0x00, 0x00, 0x62, 0x00, 0x62];
    let compressed = [&words(&[0xcafe_fafa, DEFLATED.len() as u32, 0, 1, 0, 11, 0]), &[1][..], &DEFLATED].concat();
    [
        image_with(STRINGS, [1, 3, 5], b"contents", None),
        image_with(STRINGS, [1, 3, 5], &compressed, Some(1)),
        image_with(STRINGS, [15, 3, 0], &words(&[1, 3, 0, 1]), None),
    ]
}

fn read(bytes: &[u8]) -> &'static str {
    let Ok(image) = Image::open(bytes) else { return "refused" };
    for name in image.classes("java.base") {
        let package = name.rsplitn(2, |&byte| byte == b'/').last().unwrap_or_default();
        drop(image.class_bytes(image.module_of_package(package).unwrap_or("java.base"), &name));
    }
    match (image.class_bytes("m", b"A"), image.module_of_package(b"A")) {
        (Err(_), _) => "damaged",
        (Ok(None), None) => "absent",
        _ => "found",
    }
}

#[test]
fn damaged_module_images_are_read_or_refused() {
    let (small, mut real) = (small_images(), Vec::new());
    assert!(small.iter().all(|image| read(image) == "found"));
    File::open(JDK.home.join("lib/modules")).unwrap().take(START_OF_REAL_IMAGE).read_to_end(&mut real).unwrap();
    let mut campaign = Campaign::new("module-image", 10);
    while campaign.begin_round() {
        for image in small.iter().cycle().take(10_000) {
            let bytes = mutation::binary(&mut campaign.random, image);
            campaign.attempt(&bytes, read);
        }
        let mut bytes = real.clone();
        (0..campaign.random.u32(..20_000)).for_each(|_| mutation::overwrite(&mut campaign.random, &mut bytes));
        campaign.attempt(&bytes, read);
    }
    campaign.finish(&["refused", "damaged", "absent", "found"]);
}
