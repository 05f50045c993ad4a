//! The words that the screen knows, by what they say about their neighbours.

use std::sync::LazyLock;

use foldhash::HashMap;

/// A set of the classes below.
#[derive(Clone, Copy, Default)]
pub struct Classes(u32);

impl Classes {
    pub fn with(self, class: Class) -> Self {
        Self(self.0 | 1 << class as u32)
    }

    pub fn has(self, class: Class) -> bool {
        self.0 & (1 << class as u32) != 0
    }
}

#[derive(Clone, Copy)]
pub enum Class {
    /// Capitals inside, yet no class name.
    Brand,
    /// The last word of a class's name.
    TypeSuffix,
    /// Says that something is wrong with what was sent.
    Complaint,
    /// Names a secret.
    Credential,
    DatabaseObject,
    Determiner,
    /// Ends the name of a file that a user would upload or ask for.
    DocumentExtension,
    /// A thing with an identifier that may look random.
    Entity,
    /// Stands next to a field's name.
    FieldMarker,
    /// The last word of a field's name.
    FieldSuffix,
    /// Part of the name of a machine inside a network.
    HostPart,
    /// Only programmers say it.
    Jargon,
    /// Makes "key" a credential.
    KeyKind,
    /// Is followed by a machine's name or number.
    Machine,
    /// May follow "password" without being one.
    Ordinary,
    /// Begins a package, module or variable path.
    PackageRoot,
    /// Part of the name of a variable or a setting, and not of a field.
    Plumbing,
    /// Ends a host name that is not public.
    PrivateDomain,
    /// Server software, a database or a runtime.
    Product,
    PublicDomain,
    /// Ends the name of source code, or of a server's own file.
    SourceExtension,
    /// In capitals, amid ordinary text, it is SQL.
    SqlKeyword,
    /// Begins an SQL statement.
    SqlVerb,
    /// Programmers say it, but so does everyone. It takes two to give a message away.
    Technical,
    /// A directory at the top of a Unix file system.
    SystemRoot,
}

const WORDS: &[(Class, &str)] = &[
    (
        Class::Brand,
        "airpods applepay bitcoin dropbox fedex github gitlab googlepay grabpay graphql icloud \
         javascript jsonapi linkedin macbook mastercard momo oauth onedrive openai openapi openid \
         paypal playstation postcode powerpoint promptpay quickbooks sharepoint tiktok truemoney \
         typescript unionpay vnpay webauthn webhook webp websocket wechat whatsapp wifi wordpress \
         youtube zalopay kib mib gib tib ipv ids urls uris apis skus pdfs uuids etag phd",
    ),
    (
        Class::TypeSuffix,
        "adapter bean builder client cmd command context controller dao dto entity err error \
         exception factory fault filter form handler helper impl input manager mapper middleware \
         model panic params payload processor provider proxy record repo repository req request \
         resolver resource response schema serializer service servlet store struct throwable util \
         utils validator view violation vm vo warning worker",
    ),
    (
        Class::Complaint,
        "allowed already blank can't cannot either empty exceed exceeds expected invalid missing \
         must provide required requires should specify taken unsupported valid",
    ),
    (
        Class::Credential,
        "apikey authorization bearer contraseña cookie credential credentials csrf cvc cvv dsn \
         hasło iban jsessionid jwt kennwort mnemonic otp pass passcode passe passphrase passwd \
         password passwords passwort phpsessid pin pw pwd secret secrets senha sessionid \
         signature ssn token tokens totp wachtwoord xsrf пароль khẩu",
    ),
    (
        Class::DatabaseObject,
        "alias column database entity keyspace model relation sequence table tablespace trigger",
    ),
    (
        Class::Determiner,
        "a all an another any at each either it its least more my one only our some that the \
         their them these this those two which your",
    ),
    (
        Class::DocumentExtension,
        "7z apk avi avif bat bmp csv dmg doc docx eml epub exe gif gz heic htm html ico ics jpeg \
         jpg json m4a md mkv mov mp3 mp4 msi odp ods odt ogg pdf png ppt pptx psd rar rtf svg tar \
         tgz tif tiff tsv txt wav webm webp xls xlsx xml zip",
    ),
    (
        Class::Entity,
        "account article booking cart charge code comment commit coupon customer document event \
         file id invoice item job message number order parcel payment plan post product project \
         receipt ref reference request reservation shipment sku subscription task ticket \
         transaction transfer user voucher",
    ),
    (
        Class::FieldMarker,
        "argument attribute element field fields header member operation option param parameter \
         parameters properties property type variable",
    ),
    (
        Class::FieldSuffix,
        "address amount at city code count date email id ids key keys length name no number \
         password phone price qty quantity size status time token url",
    ),
    (
        Class::HostPart,
        "backend db dc ec2 internal ip k8s kafka master mongo mysql pg pod postgres prd prod \
         rds redis replica shard srv staging stg svc",
    ),
    (
        Class::Jargon,
        "aof args argv arity async autoincrement autoload await awaitable backtrace bigint \
         bignum blob btree builtin bytearray bytecode callable constraint callables cgroup chmod cipher \
         ciphers ciphertext classpath codec coercion collation comparator constructor coroutine \
         ctypes daemon dataclass dataframe dbapi ddl dealloc deallocate decrypt decryption \
         dereference descriptor deserializer destructure dict dicts dispatcher dtype dunder \
         econnrefused errcode eval executor failover filehandle finalizer foreach fsync func \
         getattr getter globals goto gssapi hasattr hashable hashtable heap hmac hydrate \
         hydration init initializer inode instanceof instantiate instantiated instantiation \
         interpreter invariant ioctl isinstance iter iterable iterator jit jsonb keyerror \
         kwargs lambda ldap lexeme listpack lookahead lookbehind lvalue malloc marshal \
         marshalling memoize memoryview metaclass middleware mkdir mmap multibyte mutex ndarray \
         nonetype nonlocal nul nullptr oid opcode openssl operand operands orm panic pickle \
         pkcs posix preload prototype queryset ractor rdb recursion reindex replication repr \
         resolver retval rowid runtime savepoint semaphore serializer setattr setter sigkill \
         sigterm smtp socket spawn sprintf stacklevel stderr stdin stdout stmt strftime \
         strptime struct subclass subclassed subprocess subquery subroutine subscript \
         subscriptable superclass superuser symlink tcp threadpool thunk timedelta tuple tuples \
         typemod typeof tzinfo udp ufunc uint unbound underflow unhandled uninitialized \
         unmapped unpickle unref unserialize upsert varchar variadic vtable wal wasm wraparound \
         zlib",
    ),
    (
        Class::KeyKind,
        "access account api app auth client consumer encryption licence license master private \
         secret session signing ssh subscription",
    ),
    (
        Class::Machine,
        "backend broker cluster container database host hostname instance machine node peer pid \
         pod port replica schema server shard socket thread upstream worker",
    ),
    (
        Class::Ordinary,
        "about above absent accept access after again against algorithm allow already also \
         always appears attempt attempts audience authorize based because before below between \
         blank can't cannot chain change changes characters check checks claim claims codes \
         confirm contain contains correct could couldn't count created denied didn't differ \
         differs digits doesn't don't during either email empty endpoint enter error errors \
         exceeds exist exists expire expires expiry failure fails false field fields first \
         format found given grant has hasn't header headers history incorrect input instead \
         insufficient invalid isn't issuer lacks later least length letters limit links login \
         looks match matches maximum meets method minimum mismatch model needs never null true undefined number \
         numbers obligatoire obligatorio parameter payload please policy property query reached \
         recovery refresh request requests require requirements requires reset reuse rules \
         scheme scope scopes service session setup shall short should similar since spaces store \
         strength string strong supply their there these this token tokens types under unknown \
         unless until update user username using valid value values verify wasn't where which \
         while whose within without won't would wrong falsch fehlt abgelaufen erforderlich \
         invalide incorrecte incorrecta incorreta errata",
    ),
    (
        Class::PackageRoot,
        "android app asyncio builtins com ctx dbo django encoding fmt http io jakarta java javax \
         json kotlin main microsoft models net np org os pg_catalog process public req res \
         runtime scala self settings sql src strconv sun sys system this time window",
    ),
    (
        Class::Plumbing,
        "cfg conf config conn ctx cur cursor db dsn env hash impl internal ldap mgr obj pool ptr \
         queue repo salt self settings svc tbl temp tmp",
    ),
    (
        Class::PrivateDomain,
        "amazonaws cluster consul corp docker internal intra intranet lan local localdomain \
         localhost prod staging svc",
    ),
    (
        Class::Product,
        "activerecord aiohttp apache asyncpg boto botocore caddy cassandra cherrypy clickhouse \
         cloudflare cloudfront django dynamodb elasticsearch envoy fastapi fastify gorm gunicorn \
         haproxy hibernate hikari httpd httpx iis jboss jdbc jetty kafka kestrel knex laravel \
         lighttpd localhost mariadb memcached mojolicious mongo mongodb mongoose mssql mysql \
         mysqli nginx nil npgsql odbc openresty openssl pdo peewee pgx php postgres postgresql \
         prisma psycopg pydantic pymongo pymysql rabbitmq redis sequelize sinatra sql sqlalchemy \
         sqlite sqlstate squid stacktrace symfony tomcat traceback traefik typeorm undertow \
         urllib uvicorn uwsgi varnish webrick werkzeug whitelabel wildfly errno goroutine segfault",
    ),
    (
        Class::PublicDomain,
        "ai au biz br ca cloud cn co com de dev edu eu example fr gov io jp me net nl org ru sg \
         test th uk us vn xyz",
    ),
    (
        Class::SourceExtension,
        "ascx aspx c cc cfg cgi cjs class clj conf cpp crt cs cshtml dart db dll ejs env erb erl \
         ex exs go groovy h hbs ini jar java jinja js jsp jsx kt lock log lua mjs pem php pid pl \
         pm properties py pyc rb rs ru scala sh so sock sql sqlite sqlite3 swift toml ts tsx twig \
         vb vue war yaml yml",
    ),
    (
        Class::SqlKeyword,
        "by conflict distinct exists foreign having index insert join null returning select table unique where",
    ),
    (Class::SqlVerb, "alter create delete drop insert select truncate update"),
    (
        Class::Technical,
        "adapter aggregate alias allocate allocation ambiguous assertion assignment backend \
         binding buffer buffering buffers cache callback cast checkpoint class clause closure \
         cluster coerce column columns compilation compile compiling compress compression \
         concatenate config constant context conversion cursor database datetimes \
         declaration declared decode decoder decoding dependency digest driver encoder entity \
         eof exception execute executing execution expression float frame frozen function \
         functions generator global handler hash immutable implemented import index indexes \
         initialization initialize initialized insert instance int internal iteration keyword \
         literal loop memory metadata migration model modifier module modules mutable naive \
         node null offset operator overflow overloaded padding parser partition pipe plugin \
         pointer pool privilege procedure query recursive reference relation replica rollback \
         scalar schema serialization serialize signal slice slot snapshot stack statement \
         static str stream subtype symbol table tables thread threads trigger undefined unpack \
         variable variables worker wrapper",
    ),
    (Class::SystemRoot, "app bin etc home lib mnt opt proc root run srv tmp users usr var www"),
];

static LEXICON: LazyLock<HashMap<&'static [u8], Classes>> = LazyLock::new(|| {
    let mut lexicon = HashMap::<_, Classes>::default();
    for &(class, words) in WORDS {
        for word in words.split_whitespace() {
            let classes = lexicon.entry(word.as_bytes()).or_default();
            *classes = classes.with(class);
        }
    }
    lexicon
});

/// The classes of a word, in any case.
pub fn classes(word: &str) -> Classes {
    let mut buffer = [0; 24];
    let Some(lower) = buffer.get_mut(..word.len()) else { return Classes::default() };
    if !word.is_ascii() {
        return LEXICON.get(word.to_lowercase().as_bytes()).copied().unwrap_or_default();
    }
    for (to, from) in lower.iter_mut().zip(word.bytes()) {
        *to = from.to_ascii_lowercase();
    }
    LEXICON.get(&*lower).copied().unwrap_or_default()
}

pub fn is(word: &str, class: Class) -> bool {
    classes(word).has(class)
}
