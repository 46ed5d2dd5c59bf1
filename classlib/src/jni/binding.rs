//! Finding the C function of a native method, by the names of the JNI specification.

use std::sync::atomic::Ordering::Release;

use cortado_classfile::mutf8;
use cortado_runtime::{Context, MethodRef, Result, throwable};

use crate::layout::{ClassLoader, JdkClass};
use crate::library::library;

fn escape(name: &[u8]) -> String {
    let escape_unit = |unit: u16| match u8::try_from(unit) {
        Ok(letter) if letter.is_ascii_alphanumeric() => char::from(letter).to_string(),
        Ok(b'/') => "_".to_owned(),
        Ok(b'_') => "_1".to_owned(),
        Ok(b';') => "_2".to_owned(),
        Ok(b'[') => "_3".to_owned(),
        _ => format!("_0{unit:04x}"),
    };
    mutf8::to_utf16(name).into_iter().map(escape_unit).collect()
}

/// The short name, and the long one that tells overloaded methods apart.
fn symbol_names(class: &[u8], name: &[u8], descriptor: &[u8]) -> [String; 2] {
    let short = format!("Java_{}_{}", escape(class), escape(name));
    let parameters: Vec<u8> = cortado_classfile::descriptor::parameters(descriptor).flatten().copied().collect();
    let long = format!("{short}__{}", escape(&parameters));
    [short, long]
}

/// Binds `method` to its function in the libraries of its class's loader.
#[cold]
pub(super) fn bind(cx: &mut Context, method: MethodRef) -> Result<usize> {
    let loader = method.class().loader;
    let names = symbol_names(method.class().name(), method.name(), method.descriptor());
    let in_libjava = names.iter().filter(|_| loader.is_boot()).map(|name| library().libjava.find(name.as_bytes()));
    let mut function = in_libjava.into_iter().find(|&function| function != 0).unwrap_or(0);
    for name in &names {
        if function == 0 {
            function = ClassLoader::get().find_symbol(cx, method, name)?;
        }
    }
    if function == 0 {
        return Err(cx.throw(throwable::UNSATISFIED_LINK, format!("'{}'", method.signature())));
    }
    method.native_function.store(function, Release);
    Ok(function)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_escape_underscores_arrays_and_other_letters() {
        let [short, long] = symbol_names(b"p/q_r/A$B", "gr\u{f6}\u{df}e".as_bytes(), b"(I[Ljava/lang/String;)V");
        assert_eq!(short, "Java_p_q_1r_A_00024B_gr_000f6_000dfe");
        assert_eq!(long, format!("{short}__I_3Ljava_lang_String_2"));
    }
}
