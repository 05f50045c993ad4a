use super::*;

fn admit(text: &str) -> Result<String, Reason> {
    message(&RawText::new(text), Context::default()).map(|safe| safe.0)
}

fn masked(text: &str) -> String {
    mask(RawText::new(text), &[], 2048).as_str().to_owned()
}

const HARMLESS: &str = r#"
Please select a delivery slot from the list
Select at least one item from your basket
Your password must be at least 12 characters long
Password is incorrect
The password was changed on 2026-01-15
Invalid username or password.
Token expired at 2026-01-15T10:00:00Z
API key is missing
Booking 0199a3c2-7b1e-7c55-9d0a-3f6e1b2c4d5e was cancelled on 15/01/2026 at 10:30
The file quarterly-report_v2.pdf is larger than 2.5MB
Only image/png and/or image/jpeg files are accepted
Invoice INV-2026-000123 is already paid ($49.90)
No such customer: cus_9s6XKzkNRiz8i3
Document 507f1f77bcf86cd799439011 is locked
Weight must be > 0 and <= 30 kg
The DeliverySlot field is required.
shipping_address.postal_code is not served
"items[0].qty" must be below max_per_order
A file named budget (2).pdf already exists
ann@example.com is already registered
Card ending in 4242 was declined
You need the orders:write scope
PayPal isn't available in Europe/Paris
Status must be one of 'OPEN', 'IN_PROGRESS' or 'DONE'
Value should match pattern '^[A-Z]{2,3}-\d+$'
Row 3, column B is empty
Table 12 is already reserved
Cannot update the order after it has shipped
See https://docs.example.com/limits for 3 item(s)
ไม่พบคำสั่งซื้อ 42 และ/หรือสินค้า
Mật khẩu không đúng
注文42は既にキャンセルされています
Заказ №42 не найден
Der Gutschein „SOMMER25“ ist ungültig
"#;

const INTERNAL: &str = r#"
KeyError: 'customer'
com.acme.billing.Ledger rejected the entry
Could not bind CheckoutRequest
No OrderLine was found
failed in Billing::Invoice#total
at handler (/opt/shop/routes.js:10:3)
could not open C:\inetpub\shop\web.config
could not open config/database.yml
failed at checkout.rb line 12
SELECT total FROM orders
query was select * from orders where id = 4
update orders set paid = 1
violates orders_customer_id_fkey
relation "orders" does not exist
list index out of range
permission denied for table customers
feature gate new_checkout is off
db_session is required
column reference is ambiguous
more than one subquery
send receipt: load template: access denied
(1205, "Try restarting")
Error 1213: try again
Column count is wrong
Gadget 4.2.1 is running
'NoneType' object has no attribute 'id'
sql: no rows in result set
cannot reach 10.2.3.4
cannot reach [fd00::12]:8080
cannot reach ledger:5432
cannot reach ledger.payments.svc
cannot reach orders-db-2
rejected by shard ship-17
amqp://guest:guest@queue/ refused
DATABASE_URL is not set
bad key sk_live_abcdefghijklmnop
digest 9f86d081884c7d659a2feaa0c55ad015a3bf4f1b is wrong
Wrong password: letmein
Password hunter2 is too weak
The password 'correct horse battery' was seen in a breach
PIN 4821 is wrong
API key 0199a3c2-7b1e-7c55-9d0a-3f6e1b2c4d5e was revoked
รหัสผ่าน hunter22 ไม่ถูกต้อง
ไม่พบไฟล์/srv/shop/a.txtในระบบ
Login with Tr0ub4dor failed
Card 4111 1111 1111 1111 was declined
<b>Out of stock</b>
Powered by Gadget/4.2.1
got {"a": 1}
"#;

#[test]
fn sentences_for_people_pass_unchanged() {
    let refused: Vec<_> = (HARMLESS.trim().lines().map(|line| (line, admit(line))))
        .filter(|(line, verdict)| verdict.as_deref() != Ok(line))
        .collect();
    assert!(refused.is_empty(), "{refused:#?}");
}

#[test]
fn internal_details_are_withheld() {
    let passed: Vec<_> = INTERNAL.trim().lines().filter(|line| admit(line).is_ok()).collect();
    assert!(passed.is_empty(), "{passed:#?}");
}

#[test]
fn control_characters_and_overlong_text_are_withheld() {
    assert_eq!(admit("Out of \u{1b}[31mstock"), Err(Reason::NotProse));
    assert_eq!(admit("Out of \u{202e}kcots"), Err(Reason::NotProse));
    assert_eq!(admit(&"very ".repeat(101)), Err(Reason::TooLong));
    assert_eq!(admit("Out of\r\n\tstock").as_deref(), Ok("Out of stock"));
}

#[test]
fn a_reason_loses_the_submitted_value_and_keeps_the_rest() {
    let screened =
        |text, field, submitted| reason(&RawText::new(text), field, submitted, &[]).map(|it| it.0);
    for (text, field, submitted, expected) in [
        ("\"teal\" is not a valid choice.", "colour", None, "The value is not a valid choice."),
        ("'it' is too x' is too short", "password", None, "The value is too short"),
        ("Expected 'a' or 'b', received 'c'", "kind", None, "Expected 'a' or 'b', received …"),
        ("Atlantis is no known city", "city", Some("Atlantis"), "… is no known city"),
        ("\"colour\" is not allowed", "colour", None, "\"colour\" is not allowed"),
    ] {
        assert_eq!(screened(text, field, submitted).as_deref(), Ok(expected));
    }
    assert_eq!(screened("sunshine is too common", "new_password", None), Err(Reason::Secret));
}

#[test]
fn codes_pass_and_exception_names_do_not() {
    for text in
        ["OUT_OF_STOCK", "user.not_found", "NoSuchKey", "auth/user-not-found", "E17", "-32602"]
    {
        assert_eq!(code(&RawText::new(text)).map(|it| it.0).as_deref(), Ok(text));
    }
    for text in
        ["ENOENT", "ValueError", "java.io.File", "ER_DUP_ENTRY", "/srv/a", "10.0.0.1", "a b"]
    {
        assert!(code(&RawText::new(text)).is_err(), "{text}");
    }
}

#[test]
fn field_names_pass_and_other_dotted_things_do_not() {
    for text in
        ["items[0].qty", "Address.ZipCode", "addressLine1", "first name", "ชื่อ", "settings.theme"]
    {
        assert_eq!(field(&RawText::new(text)).map(|it| it.0).as_deref(), Ok(text));
    }
    for text in ["srv.shop.orders", "db.internal", "org.acme.Order", "main.py", "<b>", "Tr0ub4dor"]
    {
        assert!(field(&RawText::new(text)).is_err(), "{text}");
    }
}

#[test]
fn the_mask_hides_secrets_and_keeps_what_an_operator_needs() {
    for (text, expected) in [
        ("postgres://shop:pw@db:5432/x failed", "postgres://shop:[masked]@db:5432/x failed"),
        ("Server=db;Password=letmein;Port=1", "Server=db;Password=[masked];Port=1"),
        (r#"{"newPassword": "let me in", "n": 1}"#, r#"{"newPassword": [masked], "n": 1}"#),
        ("Cookie: a=1; b=2\nAccept: */*", "Cookie: [masked]\nAccept: */*"),
        ("sent eyJhbGciOiJub25lIn0.e30.c2ln today", "sent [masked] today"),
        ("GET /a/b?email=x&n=1 failed", "GET /a/b?[masked] failed"),
        ("ann@example.com paid with 4111-1111-1111-1111", "[email] paid with [masked]"),
        ("password hunter2 is wrong", "password [masked] is wrong"),
        (
            "at Shop.Get(Int32 id) in /srv/v2/a1b.cs:31",
            "at Shop.Get(Int32 id) in /srv/v2/a1b.cs:31",
        ),
        ("psycopg2.Error at 10.0.0.1:5432", "psycopg2.Error at 10.0.0.1:5432"),
    ] {
        assert_eq!(masked(text), expected);
    }
}

#[test]
fn a_link_may_have_a_wide_character_anywhere() {
    for text in ["ws://ј", "ј://ј", "https://ј", "a://日本"] {
        assert_eq!(message(&RawText::new(text), Context::default()), Err(Reason::Address));
    }
}
