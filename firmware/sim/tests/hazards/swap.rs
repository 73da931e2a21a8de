//! The bootloader on words that a power cut left one bit short.

use bms_boot::{Layout, PAGE_SIZE};
use bms_sim::{Flash, PowerSupply, Tear};

const SLOT: usize = 2 * PAGE_SIZE as usize;

/// Such a word reads right at the next start, and may fail at the one after.
#[test]
fn a_weak_word_that_fails_in_the_middle_of_a_swap_leaves_one_image_whole() {
    let mut content = vec![0xFF; Layout::flash_size(SLOT as u32) as usize];
    content[..SLOT].fill(1);
    content[SLOT..2 * SLOT].fill(2);
    for weak_at in 0..4 {
        for second_cut_at in (0..1100).step_by(50) {
            let supply = PowerSupply::default();
            let flash = Flash::holding(content.clone(), &supply);
            supply.cut_weakly_after(weak_at);
            let _ = bms_boot::request_swap(flash.clone());
            let _ = bms_boot::prepare(flash.clone());
            supply.restore();
            supply.cut_after(second_cut_at, Tear::Untouched);
            let _ = bms_boot::prepare(flash.clone());
            supply.restore();
            flash.age();
            bms_boot::prepare(flash.clone()).unwrap();
            let active = &flash.content()[..SLOT];
            assert!(active == [1; SLOT] || active == [2; SLOT], "weak at {weak_at}, cut at {second_cut_at}");
        }
    }
}
