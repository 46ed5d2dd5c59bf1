//! GHASH, the hash of GCM (NIST SP 800-38D). The `ghash` crate cannot start from a given state.

use cortado_runtime::{BulkIntrinsic, Obj, bulk_intrinsic};

use crate::intrinsics::ranges::{PIECE_BYTES, part, read, write};
use crate::intrinsics::switches::SWITCHES;
use crate::intrinsics::x86_64::ghash;

/// The JDK keeps a block as its two big-endian halves.
fn join([high, low]: [i64; 2]) -> u128 {
    u128::from(high as u64) << 64 | u128::from(low as u64)
}

pub(in crate::intrinsics) fn find(name: &[u8], descriptor: &[u8]) -> Option<BulkIntrinsic> {
    if name != b"processBlocks" || descriptor != b"([BII[J[J)V" || !SWITCHES.ghash {
        return None;
    }
    Some(bulk_intrinsic!(|progress, data: Obj, start: i32, blocks: i32, state: Obj, key: Obj| {
        let data = part(data.cells(), start, blocks.checked_mul(16)?)?;
        let state = state.cells().as_array()?;
        let key = join(*key.slice().first_chunk()?);
        let piece = progress.next_piece(data.len(), PIECE_BYTES)?;
        let hash = ghash::update(join(read(state)), key, &data[piece])?;
        write(state, [(hash >> 64) as i64, hash as i64]);
        Some(())
    }))
}
