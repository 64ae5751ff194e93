use lweb_label::{Formula, Key, Principal};

const UUID: &str = "00010203-0405-0607-0809-0a0b0c0d0e0f";

#[test]
fn a_key_is_its_canonical_text() {
    assert_eq!(Key::from("42"), Key::from(42));
    assert_eq!(Key::from("-7"), Key::from(-7));
    assert_eq!(Key::from(UUID), Key::from((0..16).collect::<Vec<u8>>()));
    assert_eq!(Key::from("\\x0aff"), Key::from(vec![10, 255]));
}

#[test]
fn other_spellings_are_other_keys() {
    for text in ["042", "+42", "42.0", " 42", "42 "] {
        assert_ne!(Key::from(text), Key::from(42), "{text}");
    }
    assert_ne!(Key::from(UUID.to_uppercase()), Key::from(UUID));
    assert_ne!(Key::from(UUID.replace('-', "")), Key::from(UUID));
    assert_ne!(Key::from("alice"), Key::from("Alice"));
    assert_ne!(Key::from("alice"), Key::from(b"alice".to_vec()));
}

#[test]
fn a_key_is_never_a_formula() {
    let odd: Principal = "user:a | admin".parse().unwrap();
    assert_eq!(odd.to_string(), "user:\"a | admin\"");
    assert!(!Formula::from(odd).implies(&Principal::named("admin").into()));
}

#[test]
fn only_a_name_with_an_optional_key_parses() {
    assert_eq!("admin".parse::<Principal>().unwrap(), Principal::named("admin"));
    assert_eq!("url:a:b".parse::<Principal>().unwrap(), Principal::keyed("url", "a:b"));
    for text in ["", ":1", "anyone", "Nobody", "a|b", "user(id)"] {
        assert!(text.parse::<Principal>().is_err(), "{text}");
    }
}
