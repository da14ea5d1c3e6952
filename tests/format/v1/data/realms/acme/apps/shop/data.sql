PRAGMA user_version=1;
BEGIN;
CREATE TABLE __state (
            instance TEXT NOT NULL, catalog_mark INTEGER NOT NULL, identity_mark INTEGER NOT NULL
        );
CREATE TABLE _collections (id TEXT NOT NULL UNIQUE COLLATE NOCASE, definition TEXT NOT NULL);
CREATE TABLE __settings (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE _access_rules (
        collection TEXT NOT NULL, action TEXT NOT NULL, template TEXT NOT NULL, filter TEXT,
        PRIMARY KEY (collection, action)
    ) WITHOUT ROWID
;
CREATE TABLE __matrix (collection TEXT PRIMARY KEY, matrix TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE __tokens (
        id TEXT PRIMARY KEY, collection TEXT NOT NULL, subject TEXT NOT NULL, name TEXT,
        hash TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL
    ) WITHOUT ROWID;
CREATE TABLE __shares (
        id TEXT PRIMARY KEY, collection TEXT NOT NULL, record TEXT NOT NULL,
        created_by TEXT NOT NULL, issuer TEXT NOT NULL, created_at TEXT NOT NULL, expires_at TEXT,
        password_hash TEXT, max_uses INTEGER, uses INTEGER NOT NULL, hash TEXT NOT NULL UNIQUE
    ) WITHOUT ROWID;
CREATE TABLE __codes (
        id TEXT PRIMARY KEY, subject TEXT NOT NULL, purpose TEXT NOT NULL, hash TEXT NOT NULL,
        data TEXT NOT NULL, expires_at TEXT NOT NULL, tries INTEGER NOT NULL
    ) WITHOUT ROWID;
CREATE TABLE __totp (
        subject TEXT PRIMARY KEY, secret TEXT NOT NULL, last_step INTEGER NOT NULL, recovery_hashes TEXT
    ) WITHOUT ROWID
;
CREATE TABLE _oauth_providers (id TEXT PRIMARY KEY, definition TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE _oauth_links (
        provider TEXT NOT NULL, source TEXT NOT NULL, collection TEXT NOT NULL, remote_id TEXT NOT NULL,
        subject TEXT NOT NULL, PRIMARY KEY (provider, source, collection, remote_id)
    ) WITHOUT ROWID;
CREATE TABLE __outbox (
        id TEXT NOT NULL UNIQUE, kind TEXT NOT NULL, recipient TEXT NOT NULL, collection TEXT NOT NULL,
        account TEXT, attempts INTEGER NOT NULL, created_at TEXT NOT NULL, due REAL, error TEXT,
        data TEXT NOT NULL
    );
CREATE TABLE __outbox_days (day TEXT PRIMARY KEY, mails INTEGER NOT NULL) WITHOUT ROWID
;
CREATE TABLE __hooks (
        name TEXT PRIMARY KEY, source TEXT NOT NULL, listens TEXT NOT NULL, routes TEXT NOT NULL,
        crons TEXT NOT NULL, updated_at TEXT NOT NULL
    );
CREATE TABLE __hook_queue (seq INTEGER PRIMARY KEY, event TEXT NOT NULL);
CREATE TABLE __hook_crons (
        script TEXT NOT NULL, position INTEGER NOT NULL, schedule TEXT NOT NULL, due REAL,
        PRIMARY KEY (script, position)
    ) WITHOUT ROWID;
CREATE TABLE __hook_log (
        seq INTEGER PRIMARY KEY, ts TEXT NOT NULL, level TEXT NOT NULL, script TEXT NOT NULL,
        hook TEXT NOT NULL, record TEXT, message TEXT NOT NULL
    );
CREATE TABLE audit_log (
        seq INTEGER PRIMARY KEY, id TEXT NOT NULL, ts TEXT NOT NULL, actor TEXT, performed_by TEXT,
        action TEXT NOT NULL, target TEXT NOT NULL, details TEXT NOT NULL
    );
CREATE TABLE __secret (secret BLOB NOT NULL);
CREATE TABLE __logins (
            id TEXT PRIMARY KEY, collection TEXT NOT NULL, subject TEXT NOT NULL, generation INTEGER NOT NULL,
            address TEXT NOT NULL, user_agent TEXT NOT NULL,
            created_at TEXT NOT NULL, refreshed_at TEXT NOT NULL, expires_at TEXT NOT NULL
        ) WITHOUT ROWID;
CREATE TABLE __changes (
            seq INTEGER PRIMARY KEY, at TEXT NOT NULL, bytes INTEGER NOT NULL, collection TEXT NOT NULL,
            record TEXT NOT NULL, since INTEGER, old TEXT, new TEXT
        );
CREATE TABLE _files (
        id TEXT PRIMARY KEY, filename TEXT NOT NULL, mime TEXT NOT NULL, size INTEGER NOT NULL,
        created_at TEXT NOT NULL, created_by TEXT, link_key TEXT NOT NULL
    ) WITHOUT ROWID;
CREATE TABLE __file_total (bytes INTEGER NOT NULL);
CREATE TABLE __file_uses (
        file TEXT NOT NULL, collection TEXT NOT NULL, field TEXT NOT NULL, record TEXT NOT NULL,
        PRIMARY KEY (file, collection, field, record)
    ) WITHOUT ROWID;
CREATE TABLE __file_queue (file TEXT PRIMARY KEY, due TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE "users" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "email" TEXT, "password_hash" TEXT, "verified" INTEGER, "last_login" TEXT, "oauth_providers" TEXT);
CREATE TABLE "daas_roles" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "name" TEXT, "icon" TEXT, "description" TEXT, "parent" TEXT REFERENCES "daas_roles" (id));
CREATE TABLE "daas_policies" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "name" TEXT, "description" TEXT, "admin_access" INTEGER, "app_access" INTEGER, "delegate_access" INTEGER);
CREATE TABLE "daas_permissions" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "policy" TEXT REFERENCES "daas_policies" (id), "collection" TEXT, "action" TEXT, "fields" TEXT NOT NULL DEFAULT '[]', "permissions" TEXT, "validation" TEXT, "presets" TEXT);
CREATE TABLE "daas_access" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "policy" TEXT REFERENCES "daas_policies" (id), "role" TEXT REFERENCES "daas_roles" (id), "user" TEXT);
CREATE TABLE "daas_user_roles" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "user" TEXT, "role" TEXT REFERENCES "daas_roles" (id));
CREATE TABLE "daas_organizations" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "name" TEXT);
CREATE TABLE "daas_members" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "organization" TEXT REFERENCES "daas_organizations" (id), "user" TEXT, "owner" INTEGER, "accepted" INTEGER);
CREATE TABLE "daas_objects" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "table" TEXT, "data" TEXT, "readers" TEXT NOT NULL DEFAULT '[]', "writers" TEXT NOT NULL DEFAULT '[]', "deleters" TEXT NOT NULL DEFAULT '[]', "authors" TEXT NOT NULL DEFAULT '[]');
CREATE TABLE "__link.daas_objects.readers" (owner TEXT NOT NULL REFERENCES "daas_objects" (id) ON DELETE CASCADE, target TEXT NOT NULL, PRIMARY KEY (owner, target)) WITHOUT ROWID;
CREATE TABLE "kinds" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "text" TEXT, "email" TEXT, "url" TEXT, "uuid" TEXT, "select" TEXT, "selects" TEXT NOT NULL DEFAULT '[]', "number" NUMERIC, "integer" INTEGER, "big_integer" INTEGER, "decimal" TEXT COLLATE decimal, "bool" INTEGER, "datetime" TEXT, "date" TEXT, "time" TEXT, "json" TEXT, "object" TEXT, "array" TEXT NOT NULL DEFAULT '[]', "csv" TEXT NOT NULL DEFAULT '[]', "binary" TEXT, "hash" TEXT);
CREATE TABLE "authors" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "name" TEXT, "posts" TEXT NOT NULL DEFAULT '[]');
CREATE TABLE "tags" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT);
CREATE TABLE "posts" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "title" TEXT, "price" TEXT COLLATE decimal, "author" TEXT REFERENCES "authors" (id), "tags" TEXT NOT NULL DEFAULT '[]', "cover" TEXT, "papers" TEXT NOT NULL DEFAULT '[]');
CREATE TABLE "__link.posts.tags" (owner TEXT NOT NULL REFERENCES "posts" (id) ON DELETE CASCADE, target TEXT NOT NULL REFERENCES "tags" (id), PRIMARY KEY (owner, target)) WITHOUT ROWID;
CREATE VIRTUAL TABLE "__search.posts.text" USING fts5(c0, content='', columnsize=0, tokenize='unicode61 remove_diacritics 2');
CREATE TABLE "people" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "age" INTEGER);
CREATE TABLE "diary" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "entry" TEXT);
CREATE TABLE "tickets" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "state" TEXT, "note" TEXT);
CREATE TABLE "notes" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "readers" TEXT NOT NULL DEFAULT '[]', "writers" TEXT NOT NULL DEFAULT '[]', "deleters" TEXT NOT NULL DEFAULT '[]', "authors" TEXT NOT NULL DEFAULT '[]', "body" TEXT);
CREATE TABLE "__link.notes.readers" (owner TEXT NOT NULL REFERENCES "notes" (id) ON DELETE CASCADE, target TEXT NOT NULL, PRIMARY KEY (owner, target)) WITHOUT ROWID;
CREATE TABLE "staff" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "email" TEXT, "password_hash" TEXT, "verified" INTEGER, "last_login" TEXT, "oauth_providers" TEXT, "desk" TEXT);
CREATE TABLE "trace" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "what" TEXT);
CREATE TABLE "orders" (_seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, created_at TEXT NOT NULL, updated_at TEXT NOT NULL, created_by TEXT, "item" TEXT);
INSERT INTO "__state" VALUES ('01a29979-cc0c-794a-bb26-6011c2eced53', 2618290100290925043, 2618290100290925043);
INSERT INTO "_collections" VALUES ('users', '{"id":"users","kind":"auth","fields":[{"name":"email","kind":"email","required":true,"unique":true,"system":true},{"name":"password_hash","kind":"hash","system":true},{"name":"verified","kind":"bool","default":false,"system":true},{"name":"last_login","kind":"datetime","system":true},{"name":"oauth_providers","kind":"json","default":[],"system":true}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "_collections" VALUES ('kinds', '{"id":"kinds","kind":"base","fields":[{"name":"text","kind":"text","min":1,"max":50,"pattern":"^Z","meta":{"label":"Text"}},{"name":"email","kind":"email","unique":true},{"name":"url","kind":"url"},{"name":"uuid","kind":"uuid"},{"name":"select","kind":"select","default":"a","options":["a","b"]},{"name":"selects","kind":"select","options":["a","b"],"many":true},{"name":"number","kind":"number"},{"name":"integer","kind":"integer"},{"name":"big_integer","kind":"big_integer"},{"name":"decimal","kind":"decimal","scale":2},{"name":"bool","kind":"bool"},{"name":"datetime","kind":"datetime"},{"name":"date","kind":"date"},{"name":"time","kind":"time"},{"name":"json","kind":"json"},{"name":"object","kind":"object","properties":{"n":{"kind":"integer"}}},{"name":"array","kind":"array","items":{"kind":"integer"}},{"name":"csv","kind":"csv"},{"name":"binary","kind":"binary"},{"name":"hash","kind":"hash"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "_collections" VALUES ('authors', '{"id":"authors","kind":"base","fields":[{"name":"name","kind":"text","required":true},{"name":"posts","kind":"relation","target":"posts","via":"author"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "_collections" VALUES ('tags', '{"id":"tags","kind":"base","fields":[],"indexes":[],"search":[],"acl":false}');
INSERT INTO "_collections" VALUES ('posts', '{"id":"posts","kind":"base","fields":[{"name":"title","kind":"text"},{"name":"price","kind":"decimal","scale":2},{"name":"author","kind":"relation","target":"authors","cascade_delete":true},{"name":"tags","kind":"relation","target":"tags","many":true},{"name":"cover","kind":"file","mime_types":["image/*"]},{"name":"papers","kind":"file","many":true}],"indexes":[{"fields":["author","title"],"unique":true},{"fields":["-price"],"unique":false}],"search":["title"],"acl":false}');
INSERT INTO "_collections" VALUES ('totals', '{"id":"totals","kind":"view","fields":[{"name":"n","kind":"computed"}],"indexes":[],"search":[],"acl":false,"query":"SELECT author AS id, count(*) AS n FROM posts GROUP BY author"}');
INSERT INTO "_collections" VALUES ('people', '{"id":"people","kind":"base","fields":[{"name":"age","kind":"integer","required":true,"min":0}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "_collections" VALUES ('diary', '{"id":"diary","kind":"base","fields":[{"name":"entry","kind":"text"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "_collections" VALUES ('tickets', '{"id":"tickets","kind":"base","fields":[{"name":"state","kind":"text"},{"name":"note","kind":"text"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "_collections" VALUES ('notes', '{"id":"notes","kind":"base","fields":[{"name":"readers","kind":"parties","max":1000,"system":true},{"name":"writers","kind":"parties","max":1000,"system":true},{"name":"deleters","kind":"parties","max":1000,"system":true},{"name":"authors","kind":"parties","max":1000,"system":true},{"name":"body","kind":"text"}],"indexes":[],"search":[],"acl":true}');
INSERT INTO "_collections" VALUES ('staff', '{"id":"staff","kind":"auth","fields":[{"name":"email","kind":"email","required":true,"unique":true,"system":true},{"name":"password_hash","kind":"hash","system":true},{"name":"verified","kind":"bool","default":false,"system":true},{"name":"last_login","kind":"datetime","system":true},{"name":"oauth_providers","kind":"json","default":[],"system":true},{"name":"desk","kind":"text"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "_collections" VALUES ('trace', '{"id":"trace","kind":"base","fields":[{"name":"what","kind":"text"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "_collections" VALUES ('orders', '{"id":"orders","kind":"base","fields":[{"name":"item","kind":"text"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "__settings" VALUES ('audit.record_writes', 'true');
INSERT INTO "__settings" VALUES ('cors.origins', '["https://app.example.com"]');
INSERT INTO "__settings" VALUES ('limits.batch_operations', '2');
INSERT INTO "__settings" VALUES ('mail.templates.otp', '{"subject":"Your code","text":"It is {{code}}."}');
INSERT INTO "__settings" VALUES ('objects.enabled', 'true');
INSERT INTO "__settings" VALUES ('quota.requests', '100000');
INSERT INTO "__settings" VALUES ('quota.subscribers', '5');
INSERT INTO "_access_rules" VALUES ('orders', 'create', 'auth', NULL);
INSERT INTO "_access_rules" VALUES ('orders', 'delete', 'auth', NULL);
INSERT INTO "_access_rules" VALUES ('orders', 'get', 'auth', NULL);
INSERT INTO "_access_rules" VALUES ('orders', 'list', 'auth', NULL);
INSERT INTO "_access_rules" VALUES ('orders', 'update', 'auth', NULL);
INSERT INTO "_access_rules" VALUES ('posts', 'get', 'auth', NULL);
INSERT INTO "_access_rules" VALUES ('posts', 'list', 'filter', 'price >= 10');
INSERT INTO "__matrix" VALUES ('diary', '{"user":{"create":true},"self":{"read":true,"update":true,"share":true}}');
INSERT INTO "__tokens" VALUES ('01a29979-cd1d-7a28-b461-9f31a7188519', 'users', '01a29979-ccbd-7778-ba95-92459961c4f0', NULL, '1c9d044fab7286df68e29c95c2ab3baa5e4cb2c612bbcdfc8d8a5cb5729c74e2', '2026-12-21T16:40:26.141Z');
INSERT INTO "__tokens" VALUES ('01a29979-cd24-7e13-8a71-1cadcfa2eb7b', 'users', '01a29979-cd13-7b90-b54d-008646da3f78', NULL, '99b5d09fec93d165b090918465bb46184f76688605fad0cbf77c0bbe03aa3d7e', '2026-12-21T16:40:26.148Z');
INSERT INTO "__shares" VALUES ('01a29979-ce8c-7210-aed8-50fb89b4e111', 'diary', 'd1', '01a29979-ccbd-7778-ba95-92459961c4f0', 'user', '2026-12-21T16:40:26.508Z', '2999-01-01T00:00:00.000Z', '$argon2id$v=19$m=19456,t=2,p=1$igh0wPFohtPIZu6l+TLarQ$Ayds+ZRJ1o4OL+k2TmccvsERBHY7h8hh+qKml6Mji1k', 2, 1, '0367985b446d58cfe7ec53049e092571f5f725e7c8d924bbe953f4ea7e531413');
INSERT INTO "__codes" VALUES ('01a29979-d0c1-70db-9ec8-484d911809eb', '01a29979-cfc8-7d82-86fc-d138623ac588', 'password_reset', 'e9401dac5dfc50777a400b6d141cb64381ef78b611272cc8a683850fc0cc33af', '"user@example.com"', '2999-01-01T00:00:00.000Z', 5);
INSERT INTO "__codes" VALUES ('01a29979-d24f-7b4a-afcd-472d1a8e749a', '2eda917224016cb11850f55427d409391c7fd9c2971191a941bc4008a19cfb17', 'oauth code users corp', '7808bd971db84d944fd3f57a1d28a7cc7bba6a074d5716f0ae06d5a17ffc6acf', '{"identity":{"remote_id":"7","email":"remote@example.com","verified":true},"source":"https://id.invalid/user id","challenge":""}', '2999-01-01T00:00:00.000Z', 5);
INSERT INTO "__totp" VALUES ('01a29979-cfc8-7d82-86fc-d138623ac588', '4SN2W5TUCRAWECFWV7W7HIA2XNM62CHJ', 1, '["b9be06196b7d6e74c5a6d11900c0867f1f56a184dce7a27945c0e30822ec8274","06b0a1f0830491f20e318d5ffe050ff1f318ca51886c1304e82538ffac3ea486","54bbf4d46f416724717087d5bdeeb4f89e3aa751ffecdfcfa7e2829b7d89caf5","677696460a4fbdf1e921133da2dac7cb0d22758c519f7647a969a81ffc9b9b65","140911c1b85019021eafd87b5ff51fbb0b75ef93b87db33e47c6004a50e26405","603d196d374dd8462304164edf103033cf0cf98275f3febf521c21f62d338e0a","fc1ce2f5d8b56682e16bc0ad7a418b1ce092c5ec3ae234142ebdd83193dd62f6","dda21012bdbe91d8ba2bb3c4d07234aa08156585c1c2ff15ad9d723ad54fa081","9c545c4c639572db42f49467e6d288d65430d7ed749e031bd4e066a92eede982","878fa1ed2a131c024fe0f97e1888fd2aafb16e2865f456480768beed452a8a3f"]');
INSERT INTO "_oauth_providers" VALUES ('corp', '{"id":"corp","kind":"oauth2","label":"","enabled":true,"client_id":"client","client_secret":"the+client/secret","client_auth":"","redirect_uris":["https://app.example.com/signed-in"],"collections":null,"scopes":[],"issuer":"","tenant":"","authorization_url":"https://id.invalid/authorize","token_url":"https://id.invalid/token","userinfo_url":"https://id.invalid/user","id_key":"id","email_key":"email","verified_key":"email_verified"}');
INSERT INTO "_oauth_links" VALUES ('corp', 'https://id.invalid/user id', 'users', '7', '01a29979-d226-790a-ac81-4fe02d66ecf8');
INSERT INTO "__outbox" VALUES ('01a29979-d319-7f5f-962a-06e8a0e051ab', 'message', 'waiting@example.com', '', NULL, 0, '2026-12-21T16:40:27.674Z', 1.79787122767400717737e+09, NULL, '{"subject":"Hello","text":"A letter for waiting"}');
INSERT INTO "__outbox" VALUES ('01a29979-d335-752a-95fe-b42aad2ed554', 'password_reset', 'bob@example.com', 'users', NULL, 0, '2026-12-21T16:40:27.701Z', 1.79787122770142865184e+09, NULL, '{}');
INSERT INTO "__outbox_days" VALUES ('2026-12-21', 3);
INSERT INTO "__hooks" VALUES ('main.js', '
onRecordBeforeCreate("orders", (order) => { order.fields.item = order.fields.item.toUpperCase(); });
onRecordAfterCreate("orders", (order) => {
  $app.log("ordered", order.fields.item);
  $app.records.create("trace", { what: `${order.fields.item} by ${$app.request.auth.email}` });
});
$app.cron("0 0 1 1 *", () => { $app.records.create("trace", { what: "cron" }); });
$app.routerAdd("POST", "/mail/:name", ({ params }) => {
  const to = `${params.name}@example.com`;
  $app.mailer.send({ to, subject: "Hello", text: `A letter for ${params.name}` });
});
', '[["before_create","orders"],["after_create","orders"]]', '[["POST","/mail/:name"]]', '[["0 0 1 1 *"]]', '2026-12-21T16:40:27.595Z');
INSERT INTO "__hook_queue" VALUES (1, '{"name":"after_create","collection":"orders","record":{"id":"01a29979-d306-7423-b269-3e7933498382","collection":"orders","fields":{"item":"JAM"},"created_at":"2026-12-21T16:40:27.656Z","updated_at":"2026-12-21T16:40:27.656Z","created_by":"01a29979-ccbd-7778-ba95-92459961c4f0"},"previous":null,"auth":{"id":"01a29979-ccbd-7778-ba95-92459961c4f0","email":"ada@example.com","role":"user","collection":"users","roles":["00000000-0000-7000-8000-000000000002","01a29979-cecd-71b6-aa7b-c2b09f6f5acc","01a29979-ced0-7cec-9059-31c89b0f32e3"],"organizations":["guild"]},"depth":0}');
INSERT INTO "__hook_crons" VALUES ('main.js', 0, '0 0 1 1 *', 1.0);
INSERT INTO "__hook_log" VALUES (1, '2026-12-21T16:40:27.625Z', 'info', 'main.js', 'after_create orders', '01a29979-d2da-7370-aa89-1ae5d1d45094', 'ordered TEA');
INSERT INTO "audit_log" VALUES (1, '01a29979-cc64-7ed0-9b8e-e85595e76630', '2020-12-21T16:40:25.956Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'settings.update', 'settings', '{"objects.enabled":true,"audit.record_writes":true,"limits.batch_operations":2,"quota.requests":100000,"quota.subscribers":5,"cors.origins":["https://app.example.com"],"mail.templates.otp":{"subject":"Your code","text":"It is {{code}}."}}');
INSERT INTO "audit_log" VALUES (2, '01a29979-ccbd-7d2d-8e06-27ccd7e15dac', '2020-12-21T16:40:26.045Z', '01a29979-ccbd-7778-ba95-92459961c4f0', NULL, 'auth.register', 'users/01a29979-ccbd-7778-ba95-92459961c4f0', '{}');
INSERT INTO "audit_log" VALUES (3, '01a29979-cd14-70ce-971f-b13a59e88c7b', '2020-12-21T16:40:26.132Z', '01a29979-cd13-7b90-b54d-008646da3f78', NULL, 'auth.register', 'users/01a29979-cd13-7b90-b54d-008646da3f78', '{}');
INSERT INTO "audit_log" VALUES (4, '01a29979-cd1d-7b72-8e72-0bf04a1cd7ff', '2020-12-21T16:40:26.141Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'token.create', 'users/01a29979-ccbd-7778-ba95-92459961c4f0', '{"id":"01a29979-cd1d-7a28-b461-9f31a7188519","name":null}');
INSERT INTO "audit_log" VALUES (5, '01a29979-cd24-7ef2-b8ce-46ea55b84c7a', '2020-12-21T16:40:26.148Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'token.create', 'users/01a29979-cd13-7b90-b54d-008646da3f78', '{"id":"01a29979-cd24-7e13-8a71-1cadcfa2eb7b","name":null}');
INSERT INTO "audit_log" VALUES (6, '01a29979-cd2a-7442-9ffd-6d039ee205ef', '2020-12-21T16:40:26.154Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'kinds', '{"id":"kinds","kind":"base","fields":[{"name":"text","kind":"text","min":1,"max":50,"pattern":"^Z","meta":{"label":"Text"}},{"name":"email","kind":"email","unique":true},{"name":"url","kind":"url"},{"name":"uuid","kind":"uuid"},{"name":"select","kind":"select","default":"a","options":["a","b"]},{"name":"selects","kind":"select","options":["a","b"],"many":true},{"name":"number","kind":"number"},{"name":"integer","kind":"integer"},{"name":"big_integer","kind":"big_integer"},{"name":"decimal","kind":"decimal","scale":2},{"name":"bool","kind":"bool"},{"name":"datetime","kind":"datetime"},{"name":"date","kind":"date"},{"name":"time","kind":"time"},{"name":"json","kind":"json"},{"name":"object","kind":"object","properties":{"n":{"kind":"integer"}}},{"name":"array","kind":"array","items":{"kind":"integer"}},{"name":"csv","kind":"csv"},{"name":"binary","kind":"binary"},{"name":"hash","kind":"hash"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "audit_log" VALUES (7, '01a29979-cd56-7bbb-94ee-86f46dc133c1', '2020-12-21T16:40:26.198Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'kinds/full', '{"fields":["text","email","url","uuid","select","selects","number","integer","big_integer","decimal","bool","datetime","date","time","json","object","array","csv","binary","hash"]}');
INSERT INTO "audit_log" VALUES (8, '01a29979-cd5c-70c1-b9e0-fa53ca406618', '2020-12-21T16:40:26.204Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'kinds/unset', '{"fields":["text","email","url","uuid","select","selects","number","integer","big_integer","decimal","bool","datetime","date","time","json","object","array","csv","binary","hash"]}');
INSERT INTO "audit_log" VALUES (9, '01a29979-cd61-7314-9c20-4fdf9f9781fc', '2020-12-21T16:40:26.209Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'authors', '{"id":"authors","kind":"base","fields":[{"name":"name","kind":"text","required":true}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "audit_log" VALUES (10, '01a29979-cd69-7c65-81e3-42625243787d', '2020-12-21T16:40:26.217Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'tags', '{"id":"tags","kind":"base","fields":[],"indexes":[],"search":[],"acl":false}');
INSERT INTO "audit_log" VALUES (11, '01a29979-cd70-70be-a410-c09a492b35fd', '2020-12-21T16:40:26.224Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'posts', '{"id":"posts","kind":"base","fields":[{"name":"heading","kind":"text"},{"name":"dropped","kind":"bool"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "audit_log" VALUES (12, '01a29979-cd88-7d80-a5c3-13972f5f4384', '2020-12-21T16:40:26.248Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.update', 'posts', '{"added":["price","author","tags","cover","papers"],"dropped":["dropped"],"renamed":{"heading":"title"}}');
INSERT INTO "audit_log" VALUES (13, '01a29979-cd90-773a-8d10-bebd1976a7e0', '2020-12-21T16:40:26.256Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.update', 'authors', '{"added":["posts"],"dropped":[],"renamed":{}}');
INSERT INTO "audit_log" VALUES (14, '01a29979-cdc9-7532-829a-57ed63412514', '2020-12-21T16:40:26.313Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'totals', '{"id":"totals","kind":"view","fields":[{"name":"n","kind":"computed"}],"indexes":[],"search":[],"acl":false,"query":"SELECT author AS id, count(*) AS n FROM posts GROUP BY author"}');
INSERT INTO "audit_log" VALUES (15, '01a29979-cdd2-7a80-a4ae-7d01afea1105', '2020-12-21T16:40:26.322Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'people', '{"id":"people","kind":"base","fields":[{"name":"age","kind":"integer","required":true,"min":0}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "audit_log" VALUES (16, '01a29979-cdde-781d-bcd3-5e32b22f940c', '2020-12-21T16:40:26.334Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'people/01a29979-cdde-75ba-b5df-771951469b6e', '{"fields":["age"]}');
INSERT INTO "audit_log" VALUES (17, '01a29979-cdff-7e3c-aab2-7ba422bd2d54', '2020-12-21T16:40:26.367Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'file.create', 'files/01a29979-cded-70ac-a8c6-d751bf3746e1', '{"size":93}');
INSERT INTO "audit_log" VALUES (18, '01a29979-ce0f-7ba1-b766-800cf9984df0', '2020-12-21T16:40:26.383Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'file.create', 'files/01a29979-ce05-7dd8-8899-3b9e5909087b', '{"size":9}');
INSERT INTO "audit_log" VALUES (19, '01a29979-ce21-7231-b655-6b5c119ea0ea', '2020-12-21T16:40:26.401Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'file.create', 'files/01a29979-ce15-73f2-98e1-aaedb2531aca', '{"size":18}');
INSERT INTO "audit_log" VALUES (20, '01a29979-ce26-7d10-9fbb-b3871d37be85', '2020-12-21T16:40:26.406Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'authors/ann', '{"fields":["name","posts"]}');
INSERT INTO "audit_log" VALUES (21, '01a29979-ce27-75c8-96ff-aec8febdf528', '2020-12-21T16:40:26.407Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'authors/ben', '{"fields":["name","posts"]}');
INSERT INTO "audit_log" VALUES (22, '01a29979-ce2d-739f-b0e9-cad871ef5ffe', '2020-12-21T16:40:26.413Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'tags/old', '{"fields":[]}');
INSERT INTO "audit_log" VALUES (23, '01a29979-ce2d-78ae-972d-3bc9d7739887', '2020-12-21T16:40:26.413Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'tags/new', '{"fields":[]}');
INSERT INTO "audit_log" VALUES (24, '01a29979-ce31-7935-a7a8-c85099845030', '2020-12-21T16:40:26.417Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'posts/p1', '{"fields":["title","price","author","tags","cover","papers"]}');
INSERT INTO "audit_log" VALUES (25, '01a29979-ce3d-769b-9c9a-0eaa49847239', '2020-12-21T16:40:26.429Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'posts/p2', '{"fields":["title","price","author","tags","cover","papers"]}');
INSERT INTO "audit_log" VALUES (26, '01a29979-ce41-77dc-91cc-9ffb1ac20a66', '2020-12-21T16:40:26.433Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'rule.update', 'posts', '{"collection":"posts","action":"list","template":"filter","filter":"price >= 10"}');
INSERT INTO "audit_log" VALUES (27, '01a29979-ce4d-7c24-977b-16c9aa257e04', '2020-12-21T16:40:26.445Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'rule.update', 'posts', '{"collection":"posts","action":"get","template":"auth","filter":null}');
INSERT INTO "audit_log" VALUES (28, '01a29979-ce55-7a22-9faf-29eb10db11d8', '2020-12-21T16:40:26.453Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'diary', '{"id":"diary","kind":"base","fields":[{"name":"entry","kind":"text"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "audit_log" VALUES (29, '01a29979-ce5b-7c4e-a098-f719997ee70a', '2020-12-21T16:40:26.459Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'matrix.update', 'diary', '{"user":{"create":true},"self":{"read":true,"update":true,"share":true}}');
INSERT INTO "audit_log" VALUES (30, '01a29979-ce61-7ac8-a4e6-76eac41a79c0', '2020-12-21T16:40:26.465Z', '01a29979-ccbd-7778-ba95-92459961c4f0', NULL, 'record.create', 'diary/d1', '{"fields":["entry"]}');
INSERT INTO "audit_log" VALUES (31, '01a29979-ce8c-7488-8308-6c2d5cf8495a', '2020-12-21T16:40:26.508Z', '01a29979-ccbd-7778-ba95-92459961c4f0', NULL, 'share.create', 'diary/d1', '{"id":"01a29979-ce8c-7210-aed8-50fb89b4e111","expires_at":"2999-01-01T00:00:00.000Z","max_uses":2}');
INSERT INTO "audit_log" VALUES (32, '01a29979-cec1-7909-a1be-1cc67a046d70', '2020-12-21T16:40:26.561Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'tickets', '{"id":"tickets","kind":"base","fields":[{"name":"state","kind":"text"},{"name":"note","kind":"text"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "audit_log" VALUES (33, '01a29979-cec7-7d5d-831c-7afff1e9e20f', '2020-12-21T16:40:26.567Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'tickets/open', '{"fields":["state","note"]}');
INSERT INTO "audit_log" VALUES (34, '01a29979-cec8-724e-a0a7-dee73bbe3ed5', '2020-12-21T16:40:26.568Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'tickets/shut', '{"fields":["state","note"]}');
INSERT INTO "audit_log" VALUES (35, '01a29979-cecd-7420-bde4-d6d5870e15b3', '2020-12-21T16:40:26.573Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'daas_roles/01a29979-cecd-71b6-aa7b-c2b09f6f5acc', '{"values":{"name":"role18525","icon":null,"description":null,"parent":null}}');
INSERT INTO "audit_log" VALUES (36, '01a29979-ced0-7ecd-94f7-26ff3771a3ec', '2020-12-21T16:40:26.576Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'daas_roles/01a29979-ced0-7cec-9059-31c89b0f32e3', '{"values":{"name":"role23c8d","icon":null,"description":null,"parent":"01a29979-cecd-71b6-aa7b-c2b09f6f5acc"}}');
INSERT INTO "audit_log" VALUES (37, '01a29979-ced4-7c77-a769-27a8105d716b', '2020-12-21T16:40:26.580Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'daas_user_roles/01a29979-ced4-79b4-84d5-bba05b90bdd5', '{"values":{"user":"01a29979-ccbd-7778-ba95-92459961c4f0","role":"01a29979-ced0-7cec-9059-31c89b0f32e3"}}');
INSERT INTO "audit_log" VALUES (38, '01a29979-ced8-7ca6-bcce-4bf45b042e17', '2020-12-21T16:40:26.584Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'daas_policies/01a29979-ced8-7aa5-8fc2-cc984f029a37', '{"values":{"name":"policy32d97","description":null,"admin_access":false,"app_access":false,"delegate_access":false}}');
INSERT INTO "audit_log" VALUES (39, '01a29979-cedd-710e-969e-b94a8bba4c8b', '2020-12-21T16:40:26.589Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'daas_permissions/01a29979-cedc-7923-896e-929f9b9e8ef3', '{"values":{"policy":"01a29979-ced8-7aa5-8fc2-cc984f029a37","collection":"tickets","action":"read","fields":["state"],"permissions":{"state":{"_eq":"open"}},"validation":null,"presets":null}}');
INSERT INTO "audit_log" VALUES (40, '01a29979-cee5-7c92-83c7-f70ea5919b09', '2020-12-21T16:40:26.597Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'daas_permissions/01a29979-cee5-7455-8b32-527a93a3e094', '{"values":{"policy":"01a29979-ced8-7aa5-8fc2-cc984f029a37","collection":"tickets","action":"create","fields":["*"],"permissions":null,"validation":{"note":{"_neq":"bad"}},"presets":{"state":"new"}}}');
INSERT INTO "audit_log" VALUES (41, '01a29979-ceec-7eb6-a662-3dd2be0d1b61', '2020-12-21T16:40:26.604Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'daas_access/01a29979-ceec-7c27-a676-4378548caa95', '{"values":{"policy":"01a29979-ced8-7aa5-8fc2-cc984f029a37","role":"01a29979-cecd-71b6-aa7b-c2b09f6f5acc","user":null}}');
INSERT INTO "audit_log" VALUES (42, '01a29979-cef0-7e14-9320-beb0f94edf82', '2020-12-21T16:40:26.608Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'daas_organizations/guild', '{"values":{"name":"Guild"}}');
INSERT INTO "audit_log" VALUES (43, '01a29979-cef4-7e6b-a7f1-6d56b9dff07a', '2020-12-21T16:40:26.612Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'daas_members/01a29979-cef4-7c37-875b-da5e101250eb', '{"values":{"organization":"guild","user":"01a29979-ccbd-7778-ba95-92459961c4f0","owner":true,"accepted":true}}');
INSERT INTO "audit_log" VALUES (44, '01a29979-cef9-7da1-8cb2-6e0d3f92a6fb', '2020-12-21T16:40:26.617Z', '01a29979-ccbd-7778-ba95-92459961c4f0', NULL, 'record.create', 'daas_members/01a29979-cef9-7c38-8cba-7ac2b0c6c317', '{"values":{"organization":"guild","user":"01a29979-cd13-7b90-b54d-008646da3f78","owner":false,"accepted":false}}');
INSERT INTO "audit_log" VALUES (45, '01a29979-cf03-735a-b128-6be1fd499c84', '2020-12-21T16:40:26.627Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'notes', '{"id":"notes","kind":"base","fields":[{"name":"readers","kind":"parties","max":1000,"system":true},{"name":"writers","kind":"parties","max":1000,"system":true},{"name":"deleters","kind":"parties","max":1000,"system":true},{"name":"authors","kind":"parties","max":1000,"system":true},{"name":"body","kind":"text"}],"indexes":[],"search":[],"acl":true}');
INSERT INTO "audit_log" VALUES (46, '01a29979-cf0c-7f2e-a6f2-0a49734cbce8', '2020-12-21T16:40:26.636Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'notes/n1', '{"fields":["readers","writers","deleters","authors","body"]}');
INSERT INTO "audit_log" VALUES (47, '01a29979-cf16-7425-a249-823f12c4557c', '2020-12-21T16:40:26.646Z', '01a29979-ccbd-7778-ba95-92459961c4f0', NULL, 'record.create', 'daas_objects/pet_rex', '{"fields":["table","data","readers","writers","deleters","authors"]}');
INSERT INTO "audit_log" VALUES (48, '01a29979-cfc9-7b3b-8b0a-bf7664aa6dfa', '2020-12-21T16:40:26.825Z', '01a29979-cfc8-7d82-86fc-d138623ac588', NULL, 'auth.register', 'users/01a29979-cfc8-7d82-86fc-d138623ac588', '{}');
INSERT INTO "audit_log" VALUES (49, '01a29979-d0a7-7e15-be06-db6be2dd75e5', '2020-12-21T16:40:27.047Z', '01a29979-cfc8-7d82-86fc-d138623ac588', NULL, 'auth.login', 'users/01a29979-cfc8-7d82-86fc-d138623ac588', '{"method":"password","address":"127.0.0.1"}');
INSERT INTO "audit_log" VALUES (50, '01a29979-d0b2-7bfe-bb03-0746d2f6e95d', '2020-12-21T16:40:27.058Z', '01a29979-cfc8-7d82-86fc-d138623ac588', NULL, 'auth.totp_enroll', 'users/01a29979-cfc8-7d82-86fc-d138623ac588', '{}');
INSERT INTO "audit_log" VALUES (51, '01a29979-d0ba-7902-bf7c-bad8a5208a4c', '2020-12-21T16:40:27.066Z', '01a29979-cfc8-7d82-86fc-d138623ac588', NULL, 'auth.totp_confirm', 'users/01a29979-cfc8-7d82-86fc-d138623ac588', '{}');
INSERT INTO "audit_log" VALUES (52, '01a29979-d0d7-7035-94fd-a2e3d79eea5b', '2020-12-21T16:40:27.095Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'staff', '{"id":"staff","kind":"auth","fields":[{"name":"email","kind":"email","required":true,"unique":true,"system":true},{"name":"password_hash","kind":"hash","system":true},{"name":"verified","kind":"bool","default":false,"system":true},{"name":"last_login","kind":"datetime","system":true},{"name":"oauth_providers","kind":"json","default":[],"system":true},{"name":"desk","kind":"text"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "audit_log" VALUES (53, '01a29979-d103-7779-ae5a-4fc8e10627e2', '2020-12-21T16:40:27.139Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'staff/01a29979-d103-749d-94ac-ac234da4b44d', '{"fields":["email","password_hash","verified","last_login","oauth_providers","desk"]}');
INSERT INTO "audit_log" VALUES (54, '01a29979-d133-7ed9-bfa1-49fd08c45873', '2020-12-21T16:40:27.187Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.create', 'users/imported', '{"fields":["email","password_hash","verified","last_login","oauth_providers"]}');
INSERT INTO "audit_log" VALUES (55, '01a29979-d145-744c-9c3e-9018b58e8521', '2020-12-21T16:40:27.205Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'oauth_provider.set', 'oauth_providers/corp', '{"id":"corp","kind":"oauth2","label":"","enabled":true,"client_id":"client","client_secret":"********","client_auth":"","redirect_uris":["https://app.example.com/signed-in"],"collections":null,"scopes":[],"issuer":"","tenant":"","authorization_url":"http://id.invalid/authorize","token_url":"http://id.invalid/token","userinfo_url":"http://id.invalid/user","id_key":"id","email_key":"email","verified_key":"email_verified"}');
INSERT INTO "audit_log" VALUES (56, '01a29979-d226-7fb0-81f3-eaef02411e63', '2020-12-21T16:40:27.430Z', '01a29979-d226-790a-ac81-4fe02d66ecf8', NULL, 'auth.register', 'users/01a29979-d226-790a-ac81-4fe02d66ecf8', '{}');
INSERT INTO "audit_log" VALUES (57, '01a29979-d227-745e-a5ab-59c4de19d259', '2020-12-21T16:40:27.431Z', '01a29979-d226-790a-ac81-4fe02d66ecf8', NULL, 'auth.oauth_link', 'users/01a29979-d226-790a-ac81-4fe02d66ecf8', '{"provider":"corp"}');
INSERT INTO "audit_log" VALUES (58, '01a29979-d227-7535-8117-09a8b29fbed0', '2020-12-21T16:40:27.431Z', '01a29979-d226-790a-ac81-4fe02d66ecf8', NULL, 'auth.login', 'users/01a29979-d226-790a-ac81-4fe02d66ecf8', '{"method":"oauth:corp","address":"127.0.0.1"}');
INSERT INTO "audit_log" VALUES (59, '01a29979-d22d-7398-bfbd-a0858800ac31', '2020-12-21T16:40:27.437Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'record.update', 'users/01a29979-d226-790a-ac81-4fe02d66ecf8', '{"fields":["email"]}');
INSERT INTO "audit_log" VALUES (60, '01a29979-d267-734a-9733-f0fe97fd9ed7', '2020-12-21T16:40:27.495Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'trace', '{"id":"trace","kind":"base","fields":[{"name":"what","kind":"text"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "audit_log" VALUES (61, '01a29979-d26e-7414-9b70-2166c51b39ac', '2020-12-21T16:40:27.502Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'collection.create', 'orders', '{"id":"orders","kind":"base","fields":[{"name":"item","kind":"text"}],"indexes":[],"search":[],"acl":false}');
INSERT INTO "audit_log" VALUES (62, '01a29979-d275-7e46-9b68-b7c42635c18b', '2020-12-21T16:40:27.509Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'rule.update', 'orders', '{"collection":"orders","action":"list","template":"auth","filter":null}');
INSERT INTO "audit_log" VALUES (63, '01a29979-d27b-79c3-a3cd-f8462aa9f245', '2020-12-21T16:40:27.515Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'rule.update', 'orders', '{"collection":"orders","action":"get","template":"auth","filter":null}');
INSERT INTO "audit_log" VALUES (64, '01a29979-d281-75ac-92d4-498dddcd47a9', '2020-12-21T16:40:27.521Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'rule.update', 'orders', '{"collection":"orders","action":"create","template":"auth","filter":null}');
INSERT INTO "audit_log" VALUES (65, '01a29979-d284-7f2d-9d2f-fb19c5f96f5d', '2020-12-21T16:40:27.524Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'rule.update', 'orders', '{"collection":"orders","action":"update","template":"auth","filter":null}');
INSERT INTO "audit_log" VALUES (66, '01a29979-d289-7bba-9cf8-06b714f68787', '2020-12-21T16:40:27.529Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'rule.update', 'orders', '{"collection":"orders","action":"delete","template":"auth","filter":null}');
INSERT INTO "audit_log" VALUES (67, '01a29979-d2cb-7ccb-ab13-8eb8726e3796', '2020-12-21T16:40:27.595Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'hook.create', 'main.js', '{}');
INSERT INTO "audit_log" VALUES (68, '01a29979-d2de-7931-b30f-b17eea894929', '2020-12-21T16:40:27.614Z', '01a29979-ccbd-7778-ba95-92459961c4f0', NULL, 'record.create', 'orders/01a29979-d2da-7370-aa89-1ae5d1d45094', '{"fields":["item"]}');
INSERT INTO "audit_log" VALUES (69, '01a29979-d2e9-7ca7-b8f0-faaad36555d7', '2020-12-21T16:40:27.625Z', NULL, NULL, 'record.create', 'trace/01a29979-d2e9-79ba-9c01-6e317be6a781', '{"fields":["what"]}');
INSERT INTO "audit_log" VALUES (70, '01a29979-d308-7636-8fdd-83aef1660ea5', '2020-12-21T16:40:27.656Z', '01a29979-ccbd-7778-ba95-92459961c4f0', NULL, 'record.create', 'orders/01a29979-d306-7423-b269-3e7933498382', '{"fields":["item"]}');
INSERT INTO "audit_log" VALUES (71, '01a29979-d311-72d7-a3b4-05217b2451cb', '2020-12-21T16:40:27.665Z', '01a29979-ccbd-7778-ba95-92459961c4f0', NULL, 'record.update', 'orders/01a29979-d306-7423-b269-3e7933498382', '{"fields":["item"]}');
INSERT INTO "audit_log" VALUES (72, '01a29979-d315-7095-a4f3-3a42b7c965d0', '2020-12-21T16:40:27.669Z', '01a29979-ccbd-7778-ba95-92459961c4f0', NULL, 'record.delete', 'orders/01a29979-d306-7423-b269-3e7933498382', '{"fields":["item"]}');
INSERT INTO "__secret" VALUES (X'498C751BE4F5CD3A7C884B26AF662654EE43FB4AFC8B08F920FC8AB762EC8091');
INSERT INTO "__logins" VALUES ('01a29979-ccbd-7ec3-b111-c24e2783b35f', 'users', '01a29979-ccbd-7778-ba95-92459961c4f0', 0, '127.0.0.1', 'python-httpx/0.29.0', '2026-12-21T16:40:26.045Z', '2026-12-21T16:40:26.045Z', '2999-01-01T00:00:00.000Z');
INSERT INTO "__logins" VALUES ('01a29979-cd14-71e9-b6ca-9d709465878e', 'users', '01a29979-cd13-7b90-b54d-008646da3f78', 0, '127.0.0.1', 'python-httpx/0.29.0', '2026-12-21T16:40:26.132Z', '2026-12-21T16:40:26.132Z', '2999-01-01T00:00:00.000Z');
INSERT INTO "__logins" VALUES ('01a29979-cfc9-7df9-ae63-e66a29b8e145', 'users', '01a29979-cfc8-7d82-86fc-d138623ac588', 0, '127.0.0.1', 'python-httpx/0.29.0', '2026-12-21T16:40:26.825Z', '2026-12-21T16:40:26.825Z', '2999-01-01T00:00:00.000Z');
INSERT INTO "__logins" VALUES ('01a29979-d0a8-78e1-9f99-e39d91c225e1', 'users', '01a29979-cfc8-7d82-86fc-d138623ac588', 1, '127.0.0.1', 'python-httpx/0.29.0', '2026-12-21T16:40:27.048Z', '2026-12-21T16:40:27.052Z', '2999-01-01T00:00:00.000Z');
INSERT INTO "__logins" VALUES ('01a29979-d227-7876-89ab-0699f3027651', 'users', '01a29979-d226-790a-ac81-4fe02d66ecf8', 0, '127.0.0.1', 'python-httpx/0.29.0', '2026-12-21T16:40:27.431Z', '2026-12-21T16:40:27.431Z', '2999-01-01T00:00:00.000Z');
INSERT INTO "__changes" VALUES (1797871225870103, '2999-01-01T00:00:00.000Z', 0, '', '', NULL, NULL, NULL);
INSERT INTO "__changes" VALUES (1797871225870104, '2999-01-01T00:00:00.000Z', 279, 'users', '01a29979-ccbd-7778-ba95-92459961c4f0', NULL, NULL, '{"id":"01a29979-ccbd-7778-ba95-92459961c4f0","created_at":"2026-12-21T16:40:26.045Z","updated_at":"2026-12-21T16:40:26.045Z","created_by":"01a29979-ccbd-7778-ba95-92459961c4f0","email":"ada@example.com","verified":0,"last_login":"2026-12-21T16:40:26.045Z","oauth_providers":"[]"}');
INSERT INTO "__changes" VALUES (1797871225870105, '2999-01-01T00:00:00.000Z', 514, 'daas_user_roles', '01a29979-ccbd-7be7-a73d-47406fa97776', NULL, NULL, '{"id":"01a29979-ccbd-7be7-a73d-47406fa97776","created_at":"2026-12-21T16:40:26.045Z","updated_at":"2026-12-21T16:40:26.045Z","created_by":null,"user":"01a29979-ccbd-7778-ba95-92459961c4f0","role":"00000000-0000-7000-8000-000000000002"}');
INSERT INTO "__changes" VALUES (1797871225870106, '2999-01-01T00:00:00.000Z', 793, 'users', '01a29979-cd13-7b90-b54d-008646da3f78', NULL, NULL, '{"id":"01a29979-cd13-7b90-b54d-008646da3f78","created_at":"2026-12-21T16:40:26.131Z","updated_at":"2026-12-21T16:40:26.131Z","created_by":"01a29979-cd13-7b90-b54d-008646da3f78","email":"bob@example.com","verified":0,"last_login":"2026-12-21T16:40:26.131Z","oauth_providers":"[]"}');
INSERT INTO "__changes" VALUES (1797871225870107, '2999-01-01T00:00:00.000Z', 1028, 'daas_user_roles', '01a29979-cd13-7f4e-a785-c495e953be34', NULL, NULL, '{"id":"01a29979-cd13-7f4e-a785-c495e953be34","created_at":"2026-12-21T16:40:26.131Z","updated_at":"2026-12-21T16:40:26.131Z","created_by":null,"user":"01a29979-cd13-7b90-b54d-008646da3f78","role":"00000000-0000-7000-8000-000000000002"}');
INSERT INTO "__changes" VALUES (1797871225870108, '2999-01-01T00:00:00.000Z', 1668, 'kinds', 'full', NULL, NULL, '{"id":"full","created_at":"2026-12-21T16:40:26.198Z","updated_at":"2026-12-21T16:40:26.198Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","text":"Zoë''s 日本語\n😀","email":"kind@example.com","url":"https://example.com/a?b=c","uuid":"0190a1b2-c3d4-7e5f-8a6b-7c8d9e0f1a2b","select":"b","selects":"[\"b\",\"a\"]","number":0.30000000000000004,"integer":-2147483648,"big_integer":9223372036854775807,"decimal":"12345678901234567890.10","bool":1,"datetime":"2026-05-27T10:00:00.250Z","date":"2026-05-27","time":"10:00:00.250","json":"{\"a\":[1,null,\"x\"]}","object":"{\"n\":1}","array":"[3,1]","csv":"[\"x\",\"y\"]","binary":"AAH/"}');
INSERT INTO "__changes" VALUES (1797871225870109, '2999-01-01T00:00:00.000Z', 2069, 'kinds', 'unset', NULL, NULL, '{"id":"unset","created_at":"2026-12-21T16:40:26.203Z","updated_at":"2026-12-21T16:40:26.203Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","text":null,"email":null,"url":null,"uuid":null,"select":"a","selects":"[]","number":null,"integer":null,"big_integer":null,"decimal":null,"bool":null,"datetime":null,"date":null,"time":null,"json":null,"object":null,"array":"[]","csv":"[]","binary":null}');
INSERT INTO "__changes" VALUES (1797871225870110, '2999-01-01T00:00:00.000Z', 2255, 'people', '01a29979-cdde-75ba-b5df-771951469b6e', NULL, NULL, '{"id":"01a29979-cdde-75ba-b5df-771951469b6e","created_at":"2026-12-21T16:40:26.334Z","updated_at":"2026-12-21T16:40:26.334Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","age":36}');
INSERT INTO "__changes" VALUES (1797871225870111, '2999-01-01T00:00:00.000Z', 2425, 'authors', 'ann', NULL, NULL, '{"id":"ann","created_at":"2026-12-21T16:40:26.406Z","updated_at":"2026-12-21T16:40:26.406Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","name":"Ann","posts":"[]"}');
INSERT INTO "__changes" VALUES (1797871225870112, '2999-01-01T00:00:00.000Z', 2595, 'authors', 'ben', NULL, NULL, '{"id":"ben","created_at":"2026-12-21T16:40:26.407Z","updated_at":"2026-12-21T16:40:26.407Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","name":"Ben","posts":"[]"}');
INSERT INTO "__changes" VALUES (1797871225870113, '2999-01-01T00:00:00.000Z', 2739, 'tags', 'old', NULL, NULL, '{"id":"old","created_at":"2026-12-21T16:40:26.413Z","updated_at":"2026-12-21T16:40:26.413Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf"}');
INSERT INTO "__changes" VALUES (1797871225870114, '2999-01-01T00:00:00.000Z', 2883, 'tags', 'new', NULL, NULL, '{"id":"new","created_at":"2026-12-21T16:40:26.413Z","updated_at":"2026-12-21T16:40:26.413Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf"}');
INSERT INTO "__changes" VALUES (1797871225870115, '2999-01-01T00:00:00.000Z', 3211, 'posts', 'p1', NULL, NULL, '{"id":"p1","created_at":"2026-12-21T16:40:26.416Z","updated_at":"2026-12-21T16:40:26.416Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","title":"Crème brûlée","price":"10.00","author":"ann","tags":"[\"old\",\"new\"]","cover":"01a29979-cded-70ac-a8c6-d751bf3746e1","papers":"[\"01a29979-ce05-7dd8-8899-3b9e5909087b\"]"}');
INSERT INTO "__changes" VALUES (1797871225870116, '2999-01-01T00:00:00.000Z', 3445, 'posts', 'p2', NULL, NULL, '{"id":"p2","created_at":"2026-12-21T16:40:26.429Z","updated_at":"2026-12-21T16:40:26.429Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","title":"Plain bread","price":"9.50","author":"ben","tags":"[]","cover":null,"papers":"[]"}');
INSERT INTO "__changes" VALUES (1797871225870117, '2999-01-01T00:00:00.000Z', 3447, 'grants:posts', 'posts', NULL, NULL, '[]');
INSERT INTO "__changes" VALUES (1797871225870118, '2999-01-01T00:00:00.000Z', 3496, 'grants:posts', 'posts', NULL, NULL, '[["list","@everyone","8a19313b5af5145ed1da58b9"]]');
INSERT INTO "__changes" VALUES (1797871225870119, '2999-01-01T00:00:00.000Z', 3498, 'grants:diary', 'diary', NULL, NULL, '[]');
INSERT INTO "__changes" VALUES (1797871225870120, '2999-01-01T00:00:00.000Z', 3662, 'diary', 'd1', NULL, NULL, '{"id":"d1","created_at":"2026-12-21T16:40:26.465Z","updated_at":"2026-12-21T16:40:26.465Z","created_by":"01a29979-ccbd-7778-ba95-92459961c4f0","entry":"Dear diary"}');
INSERT INTO "__changes" VALUES (1797871225870121, '2999-01-01T00:00:00.000Z', 3839, 'tickets', 'open', NULL, NULL, '{"id":"open","created_at":"2026-12-21T16:40:26.567Z","updated_at":"2026-12-21T16:40:26.567Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","state":"open","note":"private"}');
INSERT INTO "__changes" VALUES (1797871225870122, '2999-01-01T00:00:00.000Z', 4016, 'tickets', 'shut', NULL, NULL, '{"id":"shut","created_at":"2026-12-21T16:40:26.568Z","updated_at":"2026-12-21T16:40:26.568Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","state":"shut","note":"private"}');
INSERT INTO "__changes" VALUES (1797871225870123, '2999-01-01T00:00:00.000Z', 4257, 'daas_roles', '01a29979-cecd-71b6-aa7b-c2b09f6f5acc', NULL, NULL, '{"id":"01a29979-cecd-71b6-aa7b-c2b09f6f5acc","created_at":"2026-12-21T16:40:26.573Z","updated_at":"2026-12-21T16:40:26.573Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","name":"role18525","icon":null,"description":null,"parent":null}');
INSERT INTO "__changes" VALUES (1797871225870124, '2999-01-01T00:00:00.000Z', 4532, 'daas_roles', '01a29979-ced0-7cec-9059-31c89b0f32e3', NULL, NULL, '{"id":"01a29979-ced0-7cec-9059-31c89b0f32e3","created_at":"2026-12-21T16:40:26.576Z","updated_at":"2026-12-21T16:40:26.576Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","name":"role23c8d","icon":null,"description":null,"parent":"01a29979-cecd-71b6-aa7b-c2b09f6f5acc"}');
INSERT INTO "__changes" VALUES (1797871225870125, '2999-01-01T00:00:00.000Z', 4801, 'daas_user_roles', '01a29979-ced4-79b4-84d5-bba05b90bdd5', NULL, NULL, '{"id":"01a29979-ced4-79b4-84d5-bba05b90bdd5","created_at":"2026-12-21T16:40:26.580Z","updated_at":"2026-12-21T16:40:26.580Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","user":"01a29979-ccbd-7778-ba95-92459961c4f0","role":"01a29979-ced0-7cec-9059-31c89b0f32e3"}');
INSERT INTO "__changes" VALUES (1797871225870126, '2999-01-01T00:00:00.000Z', 5070, 'daas_policies', '01a29979-ced8-7aa5-8fc2-cc984f029a37', NULL, NULL, '{"id":"01a29979-ced8-7aa5-8fc2-cc984f029a37","created_at":"2026-12-21T16:40:26.584Z","updated_at":"2026-12-21T16:40:26.584Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","name":"policy32d97","description":null,"admin_access":0,"app_access":0,"delegate_access":0}');
INSERT INTO "__changes" VALUES (1797871225870127, '2999-01-01T00:00:00.000Z', 5437, 'daas_permissions', '01a29979-cedc-7923-896e-929f9b9e8ef3', NULL, NULL, '{"id":"01a29979-cedc-7923-896e-929f9b9e8ef3","created_at":"2026-12-21T16:40:26.588Z","updated_at":"2026-12-21T16:40:26.588Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","policy":"01a29979-ced8-7aa5-8fc2-cc984f029a37","collection":"tickets","action":"read","fields":"[\"state\"]","permissions":"{\"state\":{\"_eq\":\"open\"}}","validation":null,"presets":null}');
INSERT INTO "__changes" VALUES (1797871225870128, '2999-01-01T00:00:00.000Z', 5439, 'grants:tickets', 'tickets', NULL, NULL, '[]');
INSERT INTO "__changes" VALUES (1797871225870129, '2999-01-01T00:00:00.000Z', 5820, 'daas_permissions', '01a29979-cee5-7455-8b32-527a93a3e094', NULL, NULL, '{"id":"01a29979-cee5-7455-8b32-527a93a3e094","created_at":"2026-12-21T16:40:26.597Z","updated_at":"2026-12-21T16:40:26.597Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","policy":"01a29979-ced8-7aa5-8fc2-cc984f029a37","collection":"tickets","action":"create","fields":"[\"*\"]","permissions":null,"validation":"{\"note\":{\"_neq\":\"bad\"}}","presets":"{\"state\":\"new\"}"}');
INSERT INTO "__changes" VALUES (1797871225870130, '2999-01-01T00:00:00.000Z', 6103, 'daas_access', '01a29979-ceec-7c27-a676-4378548caa95', NULL, NULL, '{"id":"01a29979-ceec-7c27-a676-4378548caa95","created_at":"2026-12-21T16:40:26.604Z","updated_at":"2026-12-21T16:40:26.604Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","policy":"01a29979-ced8-7aa5-8fc2-cc984f029a37","role":"01a29979-cecd-71b6-aa7b-c2b09f6f5acc","user":null}');
INSERT INTO "__changes" VALUES (1797871225870131, '2999-01-01T00:00:00.000Z', 6264, 'daas_organizations', 'guild', NULL, NULL, '{"id":"guild","created_at":"2026-12-21T16:40:26.608Z","updated_at":"2026-12-21T16:40:26.608Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","name":"Guild"}');
INSERT INTO "__changes" VALUES (1797871225870132, '2999-01-01T00:00:00.000Z', 6533, 'daas_members', '01a29979-cef4-7c37-875b-da5e101250eb', NULL, NULL, '{"id":"01a29979-cef4-7c37-875b-da5e101250eb","created_at":"2026-12-21T16:40:26.612Z","updated_at":"2026-12-21T16:40:26.612Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","organization":"guild","user":"01a29979-ccbd-7778-ba95-92459961c4f0","owner":1,"accepted":1}');
INSERT INTO "__changes" VALUES (1797871225870133, '2999-01-01T00:00:00.000Z', 6802, 'daas_members', '01a29979-cef9-7c38-8cba-7ac2b0c6c317', NULL, NULL, '{"id":"01a29979-cef9-7c38-8cba-7ac2b0c6c317","created_at":"2026-12-21T16:40:26.617Z","updated_at":"2026-12-21T16:40:26.617Z","created_by":"01a29979-ccbd-7778-ba95-92459961c4f0","organization":"guild","user":"01a29979-cd13-7b90-b54d-008646da3f78","owner":0,"accepted":0}');
INSERT INTO "__changes" VALUES (1797871225870134, '2999-01-01T00:00:00.000Z', 7107, 'notes', 'n1', NULL, NULL, '{"id":"n1","created_at":"2026-12-21T16:40:26.636Z","updated_at":"2026-12-21T16:40:26.636Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","readers":"[\"guild\"]","writers":"[\"01a29979-ccbd-7778-ba95-92459961c4f0\"]","deleters":"[]","authors":"[\"01a29979-ca30-70e9-94c8-c1133c6098cf\"]","body":null}');
INSERT INTO "__changes" VALUES (1797871225870135, '2999-01-01T00:00:00.000Z', 7511, 'daas_objects', 'pet_rex', NULL, NULL, '{"id":"pet_rex","created_at":"2026-12-21T16:40:26.646Z","updated_at":"2026-12-21T16:40:26.646Z","created_by":"01a29979-ccbd-7778-ba95-92459961c4f0","table":"pet","data":"{\"age\":3}","readers":"[\"01a29979-ccbd-7778-ba95-92459961c4f0\"]","writers":"[\"01a29979-ccbd-7778-ba95-92459961c4f0\"]","deleters":"[\"01a29979-ccbd-7778-ba95-92459961c4f0\"]","authors":"[\"01a29979-ccbd-7778-ba95-92459961c4f0\"]"}');
INSERT INTO "__changes" VALUES (1797871225870136, '2999-01-01T00:00:00.000Z', 7791, 'users', '01a29979-cfc8-7d82-86fc-d138623ac588', NULL, NULL, '{"id":"01a29979-cfc8-7d82-86fc-d138623ac588","created_at":"2026-12-21T16:40:26.824Z","updated_at":"2026-12-21T16:40:26.824Z","created_by":"01a29979-cfc8-7d82-86fc-d138623ac588","email":"user@example.com","verified":0,"last_login":"2026-12-21T16:40:26.824Z","oauth_providers":"[]"}');
INSERT INTO "__changes" VALUES (1797871225870137, '2999-01-01T00:00:00.000Z', 8026, 'daas_user_roles', '01a29979-cfc9-76ab-9192-bf9d485705b1', NULL, NULL, '{"id":"01a29979-cfc9-76ab-9192-bf9d485705b1","created_at":"2026-12-21T16:40:26.825Z","updated_at":"2026-12-21T16:40:26.825Z","created_by":null,"user":"01a29979-cfc8-7d82-86fc-d138623ac588","role":"00000000-0000-7000-8000-000000000002"}');
INSERT INTO "__changes" VALUES (1797871225870138, '2999-01-01T00:00:00.000Z', 8586, 'users', '01a29979-cfc8-7d82-86fc-d138623ac588', NULL, '{"id":"01a29979-cfc8-7d82-86fc-d138623ac588","created_at":"2026-12-21T16:40:26.824Z","updated_at":"2026-12-21T16:40:26.824Z","created_by":"01a29979-cfc8-7d82-86fc-d138623ac588","email":"user@example.com","verified":0,"last_login":"2026-12-21T16:40:26.824Z","oauth_providers":"[]"}', '{"id":"01a29979-cfc8-7d82-86fc-d138623ac588","created_at":"2026-12-21T16:40:26.824Z","updated_at":"2026-12-21T16:40:27.048Z","created_by":"01a29979-cfc8-7d82-86fc-d138623ac588","email":"user@example.com","verified":0,"last_login":"2026-12-21T16:40:27.048Z","oauth_providers":"[]"}');
INSERT INTO "__changes" VALUES (1797871225870139, '2999-01-01T00:00:00.000Z', 8860, 'staff', '01a29979-d103-749d-94ac-ac234da4b44d', NULL, NULL, '{"id":"01a29979-d103-749d-94ac-ac234da4b44d","created_at":"2026-12-21T16:40:27.139Z","updated_at":"2026-12-21T16:40:27.139Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","email":"clerk@example.com","verified":0,"last_login":null,"oauth_providers":"[]","desk":"front"}');
INSERT INTO "__changes" VALUES (1797871225870140, '2999-01-01T00:00:00.000Z', 9094, 'users', 'imported', NULL, NULL, '{"id":"imported","created_at":"2026-12-21T16:40:27.187Z","updated_at":"2026-12-21T16:40:27.187Z","created_by":"01a29979-ca30-70e9-94c8-c1133c6098cf","email":"imported@example.com","verified":0,"last_login":null,"oauth_providers":"[]"}');
INSERT INTO "__changes" VALUES (1797871225870141, '2999-01-01T00:00:00.000Z', 9354, 'users', '01a29979-d226-790a-ac81-4fe02d66ecf8', NULL, NULL, '{"id":"01a29979-d226-790a-ac81-4fe02d66ecf8","created_at":"2026-12-21T16:40:27.430Z","updated_at":"2026-12-21T16:40:27.430Z","created_by":"01a29979-d226-790a-ac81-4fe02d66ecf8","email":"remote@example.com","verified":1,"last_login":null,"oauth_providers":"[]"}');
INSERT INTO "__changes" VALUES (1797871225870142, '2999-01-01T00:00:00.000Z', 9589, 'daas_user_roles', '01a29979-d226-7ddb-9400-d20defc3fd35', NULL, NULL, '{"id":"01a29979-d226-7ddb-9400-d20defc3fd35","created_at":"2026-12-21T16:40:27.430Z","updated_at":"2026-12-21T16:40:27.430Z","created_by":null,"user":"01a29979-d226-790a-ac81-4fe02d66ecf8","role":"00000000-0000-7000-8000-000000000002"}');
INSERT INTO "__changes" VALUES (1797871225870143, '2999-01-01T00:00:00.000Z', 10117, 'users', '01a29979-d226-790a-ac81-4fe02d66ecf8', NULL, '{"id":"01a29979-d226-790a-ac81-4fe02d66ecf8","created_at":"2026-12-21T16:40:27.430Z","updated_at":"2026-12-21T16:40:27.430Z","created_by":"01a29979-d226-790a-ac81-4fe02d66ecf8","email":"remote@example.com","verified":1,"last_login":null,"oauth_providers":"[]"}', '{"id":"01a29979-d226-790a-ac81-4fe02d66ecf8","created_at":"2026-12-21T16:40:27.430Z","updated_at":"2026-12-21T16:40:27.431Z","created_by":"01a29979-d226-790a-ac81-4fe02d66ecf8","email":"remote@example.com","verified":1,"last_login":null,"oauth_providers":"[\"corp\"]"}');
INSERT INTO "__changes" VALUES (1797871225870144, '2999-01-01T00:00:00.000Z', 10675, 'users', '01a29979-d226-790a-ac81-4fe02d66ecf8', NULL, '{"id":"01a29979-d226-790a-ac81-4fe02d66ecf8","created_at":"2026-12-21T16:40:27.430Z","updated_at":"2026-12-21T16:40:27.431Z","created_by":"01a29979-d226-790a-ac81-4fe02d66ecf8","email":"remote@example.com","verified":1,"last_login":null,"oauth_providers":"[\"corp\"]"}', '{"id":"01a29979-d226-790a-ac81-4fe02d66ecf8","created_at":"2026-12-21T16:40:27.430Z","updated_at":"2026-12-21T16:40:27.432Z","created_by":"01a29979-d226-790a-ac81-4fe02d66ecf8","email":"remote@example.com","verified":1,"last_login":"2026-12-21T16:40:27.431Z","oauth_providers":"[\"corp\"]"}');
INSERT INTO "__changes" VALUES (1797871225870145, '2999-01-01T00:00:00.000Z', 11255, 'users', '01a29979-d226-790a-ac81-4fe02d66ecf8', NULL, '{"id":"01a29979-d226-790a-ac81-4fe02d66ecf8","created_at":"2026-12-21T16:40:27.430Z","updated_at":"2026-12-21T16:40:27.432Z","created_by":"01a29979-d226-790a-ac81-4fe02d66ecf8","email":"remote@example.com","verified":1,"last_login":"2026-12-21T16:40:27.431Z","oauth_providers":"[\"corp\"]"}', '{"id":"01a29979-d226-790a-ac81-4fe02d66ecf8","created_at":"2026-12-21T16:40:27.430Z","updated_at":"2026-12-21T16:40:27.436Z","created_by":"01a29979-d226-790a-ac81-4fe02d66ecf8","email":"linked@example.com","verified":1,"last_login":"2026-12-21T16:40:27.431Z","oauth_providers":"[\"corp\"]"}');
INSERT INTO "__changes" VALUES (1797871225870146, '2999-01-01T00:00:00.000Z', 11257, 'grants:orders', 'orders', NULL, NULL, '[]');
INSERT INTO "__changes" VALUES (1797871225870147, '2999-01-01T00:00:00.000Z', 11307, 'grants:orders', 'orders', NULL, NULL, '[["list","@signed-in","4ff3edd982c89846d28a8a29"]]');
INSERT INTO "__changes" VALUES (1797871225870148, '2999-01-01T00:00:00.000Z', 11497, 'orders', '01a29979-d2da-7370-aa89-1ae5d1d45094', NULL, NULL, '{"id":"01a29979-d2da-7370-aa89-1ae5d1d45094","created_at":"2026-12-21T16:40:27.614Z","updated_at":"2026-12-21T16:40:27.614Z","created_by":"01a29979-ccbd-7778-ba95-92459961c4f0","item":"TEA"}');
INSERT INTO "__changes" VALUES (1797871225870149, '2999-01-01T00:00:00.000Z', 11672, 'trace', '01a29979-d2e9-79ba-9c01-6e317be6a781', NULL, NULL, '{"id":"01a29979-d2e9-79ba-9c01-6e317be6a781","created_at":"2026-12-21T16:40:27.625Z","updated_at":"2026-12-21T16:40:27.625Z","created_by":null,"what":"TEA by ada@example.com"}');
INSERT INTO "__changes" VALUES (1797871225870150, '2999-01-01T00:00:00.000Z', 11862, 'orders', '01a29979-d306-7423-b269-3e7933498382', NULL, NULL, '{"id":"01a29979-d306-7423-b269-3e7933498382","created_at":"2026-12-21T16:40:27.656Z","updated_at":"2026-12-21T16:40:27.656Z","created_by":"01a29979-ccbd-7778-ba95-92459961c4f0","item":"JAM"}');
INSERT INTO "__changes" VALUES (1797871225870151, '2999-01-01T00:00:00.000Z', 12247, 'orders', '01a29979-d306-7423-b269-3e7933498382', NULL, '{"id":"01a29979-d306-7423-b269-3e7933498382","created_at":"2026-12-21T16:40:27.656Z","updated_at":"2026-12-21T16:40:27.656Z","created_by":"01a29979-ccbd-7778-ba95-92459961c4f0","item":"JAM"}', '{"id":"01a29979-d306-7423-b269-3e7933498382","created_at":"2026-12-21T16:40:27.656Z","updated_at":"2026-12-21T16:40:27.665Z","created_by":"01a29979-ccbd-7778-ba95-92459961c4f0","item":"more jam"}');
INSERT INTO "__changes" VALUES (1797871225870152, '2999-01-01T00:00:00.000Z', 12442, 'orders', '01a29979-d306-7423-b269-3e7933498382', NULL, '{"id":"01a29979-d306-7423-b269-3e7933498382","created_at":"2026-12-21T16:40:27.656Z","updated_at":"2026-12-21T16:40:27.665Z","created_by":"01a29979-ccbd-7778-ba95-92459961c4f0","item":"more jam"}', NULL);
INSERT INTO "_files" VALUES ('01a29979-cded-70ac-a8c6-d751bf3746e1', 'cover.png', 'image/png', 93, '2026-12-21T16:40:26.367Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'j8NfB74Mep4-Agke8bnVRi5cSiCTtMcB');
INSERT INTO "_files" VALUES ('01a29979-ce05-7dd8-8899-3b9e5909087b', 'a.txt', 'text/plain', 9, '2026-12-21T16:40:26.383Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'pjN4mFRpLevc9r_IcN0xblQy5hcTaOCN');
INSERT INTO "_files" VALUES ('01a29979-ce15-73f2-98e1-aaedb2531aca', 'a.txt', 'text/plain', 18, '2026-12-21T16:40:26.401Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'VECwBtvHSIbJ6YvMmFVKWZECnVoQmllU');
INSERT INTO "__file_total" VALUES (120);
INSERT INTO "__file_uses" VALUES ('01a29979-cded-70ac-a8c6-d751bf3746e1', 'posts', 'cover', 'p1');
INSERT INTO "__file_uses" VALUES ('01a29979-ce05-7dd8-8899-3b9e5909087b', 'posts', 'papers', 'p1');
INSERT INTO "__file_queue" VALUES ('01a29979-ce15-73f2-98e1-aaedb2531aca', '2999-01-01T00:00:00.000Z');
INSERT INTO "users" VALUES (1, '01a29979-ccbd-7778-ba95-92459961c4f0', '2026-12-21T16:40:26.045Z', '2026-12-21T16:40:26.045Z', '01a29979-ccbd-7778-ba95-92459961c4f0', 'ada@example.com', '$argon2id$v=19$m=19456,t=2,p=1$TxOBFaCAbLzbmACzOxTkCA$yPSQYKfYYq4xFVGmDU5afeTh/qX1CUYNVKLLVJMo8sA', 0, '2026-12-21T16:40:26.045Z', '[]');
INSERT INTO "users" VALUES (2, '01a29979-cd13-7b90-b54d-008646da3f78', '2026-12-21T16:40:26.131Z', '2026-12-21T16:40:26.131Z', '01a29979-cd13-7b90-b54d-008646da3f78', 'bob@example.com', '$argon2id$v=19$m=19456,t=2,p=1$ia1t7E3d7O+jW8OIdaLx1A$p/U+t6Ut4kSInMLDtSzJHSNgEYT6+KvjYAY9XiwsaHg', 0, '2026-12-21T16:40:26.131Z', '[]');
INSERT INTO "users" VALUES (3, '01a29979-cfc8-7d82-86fc-d138623ac588', '2026-12-21T16:40:26.824Z', '2026-12-21T16:40:27.048Z', '01a29979-cfc8-7d82-86fc-d138623ac588', 'user@example.com', '$argon2id$v=19$m=19456,t=2,p=1$CORGpYZ6ngDF+dK8RAvOFQ$SDFvCLVNPhazbeJrfPqPRCHdsvi13x2tEjojPZATveY', 0, '2026-12-21T16:40:27.048Z', '[]');
INSERT INTO "users" VALUES (4, 'imported', '2026-12-21T16:40:27.187Z', '2026-12-21T16:40:27.187Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'imported@example.com', '$2a$04$Ppo2V9XwaMXMiT7YUmjXAuWH/CyubhoYR9UGozM2TtdKI82surZiO', 0, NULL, '[]');
INSERT INTO "users" VALUES (5, '01a29979-d226-790a-ac81-4fe02d66ecf8', '2026-12-21T16:40:27.430Z', '2026-12-21T16:40:27.436Z', '01a29979-d226-790a-ac81-4fe02d66ecf8', 'linked@example.com', NULL, 1, '2026-12-21T16:40:27.431Z', '["corp"]');
INSERT INTO "daas_roles" VALUES (1, '00000000-0000-7000-8000-000000000001', '2026-12-21T16:40:25.876Z', '2026-12-21T16:40:25.876Z', NULL, 'Administrator', NULL, 'Admins of this app.', NULL);
INSERT INTO "daas_roles" VALUES (2, '00000000-0000-7000-8000-000000000002', '2026-12-21T16:40:25.876Z', '2026-12-21T16:40:25.876Z', NULL, 'User', NULL, 'Whoever signs up gets this role.', NULL);
INSERT INTO "daas_roles" VALUES (3, '01a29979-cecd-71b6-aa7b-c2b09f6f5acc', '2026-12-21T16:40:26.573Z', '2026-12-21T16:40:26.573Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'role18525', NULL, NULL, NULL);
INSERT INTO "daas_roles" VALUES (4, '01a29979-ced0-7cec-9059-31c89b0f32e3', '2026-12-21T16:40:26.576Z', '2026-12-21T16:40:26.576Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'role23c8d', NULL, NULL, '01a29979-cecd-71b6-aa7b-c2b09f6f5acc');
INSERT INTO "daas_policies" VALUES (1, '00000000-0000-7000-8000-000000000003', '2026-12-21T16:40:25.876Z', '2026-12-21T16:40:25.876Z', NULL, 'Admin Policy', NULL, 1, 1, 0);
INSERT INTO "daas_policies" VALUES (2, '00000000-0000-7000-8000-000000000004', '2026-12-21T16:40:25.876Z', '2026-12-21T16:40:25.876Z', NULL, 'User Policy', NULL, 0, 0, 0);
INSERT INTO "daas_policies" VALUES (3, '01a29979-ced8-7aa5-8fc2-cc984f029a37', '2026-12-21T16:40:26.584Z', '2026-12-21T16:40:26.584Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'policy32d97', NULL, 0, 0, 0);
INSERT INTO "daas_permissions" VALUES (1, '01a29979-cedc-7923-896e-929f9b9e8ef3', '2026-12-21T16:40:26.588Z', '2026-12-21T16:40:26.588Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', '01a29979-ced8-7aa5-8fc2-cc984f029a37', 'tickets', 'read', '["state"]', '{"state":{"_eq":"open"}}', NULL, NULL);
INSERT INTO "daas_permissions" VALUES (2, '01a29979-cee5-7455-8b32-527a93a3e094', '2026-12-21T16:40:26.597Z', '2026-12-21T16:40:26.597Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', '01a29979-ced8-7aa5-8fc2-cc984f029a37', 'tickets', 'create', '["*"]', NULL, '{"note":{"_neq":"bad"}}', '{"state":"new"}');
INSERT INTO "daas_access" VALUES (1, '00000000-0000-7000-8000-000000000005', '2026-12-21T16:40:25.876Z', '2026-12-21T16:40:25.876Z', NULL, '00000000-0000-7000-8000-000000000003', '00000000-0000-7000-8000-000000000001', NULL);
INSERT INTO "daas_access" VALUES (2, '00000000-0000-7000-8000-000000000006', '2026-12-21T16:40:25.876Z', '2026-12-21T16:40:25.876Z', NULL, '00000000-0000-7000-8000-000000000004', '00000000-0000-7000-8000-000000000002', NULL);
INSERT INTO "daas_access" VALUES (3, '01a29979-ceec-7c27-a676-4378548caa95', '2026-12-21T16:40:26.604Z', '2026-12-21T16:40:26.604Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', '01a29979-ced8-7aa5-8fc2-cc984f029a37', '01a29979-cecd-71b6-aa7b-c2b09f6f5acc', NULL);
INSERT INTO "daas_user_roles" VALUES (1, '01a29979-ccbd-7be7-a73d-47406fa97776', '2026-12-21T16:40:26.045Z', '2026-12-21T16:40:26.045Z', NULL, '01a29979-ccbd-7778-ba95-92459961c4f0', '00000000-0000-7000-8000-000000000002');
INSERT INTO "daas_user_roles" VALUES (2, '01a29979-cd13-7f4e-a785-c495e953be34', '2026-12-21T16:40:26.131Z', '2026-12-21T16:40:26.131Z', NULL, '01a29979-cd13-7b90-b54d-008646da3f78', '00000000-0000-7000-8000-000000000002');
INSERT INTO "daas_user_roles" VALUES (3, '01a29979-ced4-79b4-84d5-bba05b90bdd5', '2026-12-21T16:40:26.580Z', '2026-12-21T16:40:26.580Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', '01a29979-ccbd-7778-ba95-92459961c4f0', '01a29979-ced0-7cec-9059-31c89b0f32e3');
INSERT INTO "daas_user_roles" VALUES (4, '01a29979-cfc9-76ab-9192-bf9d485705b1', '2026-12-21T16:40:26.825Z', '2026-12-21T16:40:26.825Z', NULL, '01a29979-cfc8-7d82-86fc-d138623ac588', '00000000-0000-7000-8000-000000000002');
INSERT INTO "daas_user_roles" VALUES (5, '01a29979-d226-7ddb-9400-d20defc3fd35', '2026-12-21T16:40:27.430Z', '2026-12-21T16:40:27.430Z', NULL, '01a29979-d226-790a-ac81-4fe02d66ecf8', '00000000-0000-7000-8000-000000000002');
INSERT INTO "daas_organizations" VALUES (1, 'guild', '2026-12-21T16:40:26.608Z', '2026-12-21T16:40:26.608Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'Guild');
INSERT INTO "daas_members" VALUES (1, '01a29979-cef4-7c37-875b-da5e101250eb', '2026-12-21T16:40:26.612Z', '2026-12-21T16:40:26.612Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'guild', '01a29979-ccbd-7778-ba95-92459961c4f0', 1, 1);
INSERT INTO "daas_members" VALUES (2, '01a29979-cef9-7c38-8cba-7ac2b0c6c317', '2026-12-21T16:40:26.617Z', '2026-12-21T16:40:26.617Z', '01a29979-ccbd-7778-ba95-92459961c4f0', 'guild', '01a29979-cd13-7b90-b54d-008646da3f78', 0, 0);
INSERT INTO "daas_objects" VALUES (1, 'pet_rex', '2026-12-21T16:40:26.646Z', '2026-12-21T16:40:26.646Z', '01a29979-ccbd-7778-ba95-92459961c4f0', 'pet', '{"age":3}', '["01a29979-ccbd-7778-ba95-92459961c4f0"]', '["01a29979-ccbd-7778-ba95-92459961c4f0"]', '["01a29979-ccbd-7778-ba95-92459961c4f0"]', '["01a29979-ccbd-7778-ba95-92459961c4f0"]');
INSERT INTO "__link.daas_objects.readers" VALUES ('pet_rex', '01a29979-ccbd-7778-ba95-92459961c4f0');
INSERT INTO "kinds" VALUES (1, 'full', '2026-12-21T16:40:26.198Z', '2026-12-21T16:40:26.198Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'Zoë''s 日本語
😀', 'kind@example.com', 'https://example.com/a?b=c', '0190a1b2-c3d4-7e5f-8a6b-7c8d9e0f1a2b', 'b', '["b","a"]', 3.00000000000000044408e-01, -2147483648, 9223372036854775807, '12345678901234567890.10', 1, '2026-05-27T10:00:00.250Z', '2026-05-27', '10:00:00.250', '{"a":[1,null,"x"]}', '{"n":1}', '[3,1]', '["x","y"]', 'AAH/', '$argon2id$v=19$m=19456,t=2,p=1$6w2dwVv6z+iqjrF5YfeSYA$Vww+bKaI5Op22o1YEqcx86tY8cqThJZLfd0bWlE2ni4');
INSERT INTO "kinds" VALUES (2, 'unset', '2026-12-21T16:40:26.203Z', '2026-12-21T16:40:26.203Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, NULL, NULL, NULL, 'a', '[]', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '[]', '[]', NULL, NULL);
INSERT INTO "authors" VALUES (1, 'ann', '2026-12-21T16:40:26.406Z', '2026-12-21T16:40:26.406Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'Ann', '[]');
INSERT INTO "authors" VALUES (2, 'ben', '2026-12-21T16:40:26.407Z', '2026-12-21T16:40:26.407Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'Ben', '[]');
INSERT INTO "tags" VALUES (1, 'old', '2026-12-21T16:40:26.413Z', '2026-12-21T16:40:26.413Z', '01a29979-ca30-70e9-94c8-c1133c6098cf');
INSERT INTO "tags" VALUES (2, 'new', '2026-12-21T16:40:26.413Z', '2026-12-21T16:40:26.413Z', '01a29979-ca30-70e9-94c8-c1133c6098cf');
INSERT INTO "posts" VALUES (1, 'p1', '2026-12-21T16:40:26.416Z', '2026-12-21T16:40:26.416Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'Crème brûlée', '10.00', 'ann', '["old","new"]', '01a29979-cded-70ac-a8c6-d751bf3746e1', '["01a29979-ce05-7dd8-8899-3b9e5909087b"]');
INSERT INTO "posts" VALUES (2, 'p2', '2026-12-21T16:40:26.429Z', '2026-12-21T16:40:26.429Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'Plain bread', '9.50', 'ben', '[]', NULL, '[]');
INSERT INTO "__link.posts.tags" VALUES ('p1', 'new');
INSERT INTO "__link.posts.tags" VALUES ('p1', 'old');
DELETE FROM "__search.posts.text_data";
INSERT INTO "__search.posts.text_data" VALUES (1, X'0204');
INSERT INTO "__search.posts.text_data" VALUES (10, X'000000000102020002010101020101');
INSERT INTO "__search.posts.text_data" VALUES (137438953473, X'0000001907306272756C656501020301056372656D65010202040B');
INSERT INTO "__search.posts.text_data" VALUES (274877906945, X'00000018063062726561640202030105706C61696E020202040A');
DELETE FROM "__search.posts.text_idx";
INSERT INTO "__search.posts.text_idx" VALUES (1, X'', 2);
INSERT INTO "__search.posts.text_idx" VALUES (2, X'', 2);
DELETE FROM "__search.posts.text_config";
INSERT INTO "__search.posts.text_config" VALUES ('version', 4);
INSERT INTO "people" VALUES (1, '01a29979-cdde-75ba-b5df-771951469b6e', '2026-12-21T16:40:26.334Z', '2026-12-21T16:40:26.334Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 36);
INSERT INTO "diary" VALUES (1, 'd1', '2026-12-21T16:40:26.465Z', '2026-12-21T16:40:26.465Z', '01a29979-ccbd-7778-ba95-92459961c4f0', 'Dear diary');
INSERT INTO "tickets" VALUES (1, 'open', '2026-12-21T16:40:26.567Z', '2026-12-21T16:40:26.567Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'open', 'private');
INSERT INTO "tickets" VALUES (2, 'shut', '2026-12-21T16:40:26.568Z', '2026-12-21T16:40:26.568Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'shut', 'private');
INSERT INTO "notes" VALUES (1, 'n1', '2026-12-21T16:40:26.636Z', '2026-12-21T16:40:26.636Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', '["guild"]', '["01a29979-ccbd-7778-ba95-92459961c4f0"]', '[]', '["01a29979-ca30-70e9-94c8-c1133c6098cf"]', NULL);
INSERT INTO "__link.notes.readers" VALUES ('n1', 'guild');
INSERT INTO "staff" VALUES (1, '01a29979-d103-749d-94ac-ac234da4b44d', '2026-12-21T16:40:27.139Z', '2026-12-21T16:40:27.139Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', 'clerk@example.com', '$argon2id$v=19$m=19456,t=2,p=1$L9I6JKpapVJQ6/OrQEipgg$Ow2VfXhPOtCfw64hIHI3XNhYq2CJf05t8dbmp7OzmH4', 0, NULL, '[]', 'front');
INSERT INTO "trace" VALUES (1, '01a29979-d2e9-79ba-9c01-6e317be6a781', '2026-12-21T16:40:27.625Z', '2026-12-21T16:40:27.625Z', NULL, 'TEA by ada@example.com');
INSERT INTO "orders" VALUES (1, '01a29979-d2da-7370-aa89-1ae5d1d45094', '2026-12-21T16:40:27.614Z', '2026-12-21T16:40:27.614Z', '01a29979-ccbd-7778-ba95-92459961c4f0', 'TEA');
CREATE INDEX __tokens_subject ON __tokens (subject)
;
CREATE INDEX __shares_record ON __shares (collection, record);
CREATE INDEX __shares_sharer ON __shares (created_by)
;
CREATE INDEX __codes_subject ON __codes (subject, purpose);
CREATE INDEX __codes_expiry ON __codes (expires_at)
;
CREATE INDEX _oauth_links_subject ON _oauth_links (subject)
;
CREATE INDEX __outbox_due ON __outbox (due);
CREATE INDEX __outbox_recipient ON __outbox (recipient);
CREATE INDEX __outbox_account ON __outbox (account) WHERE account NOTNULL;
CREATE INDEX __logins_subject ON __logins (subject);
CREATE INDEX __logins_expiry ON __logins (expires_at)
        ;
CREATE TRIGGER __file_added AFTER INSERT ON _files
        BEGIN UPDATE __file_total SET bytes = bytes + new.size; END;
CREATE TRIGGER __file_removed AFTER DELETE ON _files
        BEGIN UPDATE __file_total SET bytes = bytes - old.size; END;
CREATE INDEX __file_queue_due ON __file_queue (due);
CREATE TRIGGER __file_used AFTER INSERT ON __file_uses
        BEGIN DELETE FROM __file_queue WHERE file = new.file; END;
CREATE TRIGGER __file_unused AFTER DELETE ON __file_uses
        WHEN NOT EXISTS (SELECT 1 FROM __file_uses WHERE file = old.file)
        BEGIN INSERT OR REPLACE INTO __file_queue VALUES (old.file, ''); END;
CREATE UNIQUE INDEX "__index.users.a267a91438e1" ON "users" ("email");
CREATE INDEX "__index.users.80a06f111725" ON "users" ("created_at", "id");
CREATE INDEX "__index.users.12d893f1a1dc" ON "users" ("created_by", "created_at", "id");
CREATE INDEX "__index.daas_roles.9d9e165c5fd1" ON "daas_roles" ("parent", "created_at", "id");
CREATE INDEX "__index.daas_permissions.f8d8f8a4849a" ON "daas_permissions" ("policy", "created_at", "id");
CREATE INDEX "__index.daas_access.f8d8f8a4849a" ON "daas_access" ("policy", "created_at", "id");
CREATE INDEX "__index.daas_access.ae075c57b00b" ON "daas_access" ("role", "created_at", "id");
CREATE INDEX "__index.daas_access.aeaa178f51bd" ON "daas_access" ("user", "created_at", "id");
CREATE UNIQUE INDEX "__index.daas_user_roles.32d08ce7fa3c" ON "daas_user_roles" ("user", "role");
CREATE INDEX "__index.daas_user_roles.aeaa178f51bd" ON "daas_user_roles" ("user", "created_at", "id");
CREATE INDEX "__index.daas_user_roles.ae075c57b00b" ON "daas_user_roles" ("role", "created_at", "id");
CREATE UNIQUE INDEX "__index.daas_members.9545bb3f25d6" ON "daas_members" ("user", "organization");
CREATE INDEX "__index.daas_members.3ab487ab5032" ON "daas_members" ("organization", "created_at", "id");
CREATE INDEX "__index.daas_members.aeaa178f51bd" ON "daas_members" ("user", "created_at", "id");
CREATE INDEX "__index.daas_objects.855a3e584554" ON "daas_objects" ("table", "created_at", "id");
CREATE INDEX "__link.daas_objects.readers.target" ON "__link.daas_objects.readers" (target);
CREATE TRIGGER "__link.daas_objects.readers.insert" AFTER INSERT ON "daas_objects" BEGIN INSERT INTO "__link.daas_objects.readers" SELECT new.id, value FROM json_each(new."readers"); END;
CREATE TRIGGER "__link.daas_objects.readers.update" AFTER UPDATE OF "readers" ON "daas_objects" BEGIN DELETE FROM "__link.daas_objects.readers" WHERE owner = new.id; INSERT INTO "__link.daas_objects.readers" SELECT new.id, value FROM json_each(new."readers"); END;
CREATE UNIQUE INDEX "__index.kinds.a267a91438e1" ON "kinds" ("email");
CREATE INDEX "__index.kinds.80a06f111725" ON "kinds" ("created_at", "id");
CREATE INDEX "__index.kinds.12d893f1a1dc" ON "kinds" ("created_by", "created_at", "id");
CREATE INDEX "__index.authors.80a06f111725" ON "authors" ("created_at", "id");
CREATE INDEX "__index.authors.12d893f1a1dc" ON "authors" ("created_by", "created_at", "id");
CREATE INDEX "__index.tags.80a06f111725" ON "tags" ("created_at", "id");
CREATE INDEX "__index.tags.12d893f1a1dc" ON "tags" ("created_by", "created_at", "id");
CREATE INDEX "__index.posts.80a06f111725" ON "posts" ("created_at", "id");
CREATE INDEX "__index.posts.12d893f1a1dc" ON "posts" ("created_by", "created_at", "id");
CREATE UNIQUE INDEX "__index.posts.ef13de80918a" ON "posts" ("author", "title");
CREATE INDEX "__index.posts.5d7577bf3170" ON "posts" ("author", "created_at", "id");
CREATE INDEX "__index.posts.de5604ff2281" ON "posts" ("price" DESC, "created_at", "id");
CREATE INDEX "__link.posts.tags.target" ON "__link.posts.tags" (target);
CREATE TRIGGER "__link.posts.tags.insert" AFTER INSERT ON "posts" BEGIN INSERT INTO "__link.posts.tags" SELECT new.id, value FROM json_each(new."tags"); END;
CREATE TRIGGER "__link.posts.tags.update" AFTER UPDATE OF "tags" ON "posts" BEGIN DELETE FROM "__link.posts.tags" WHERE owner = new.id; INSERT INTO "__link.posts.tags" SELECT new.id, value FROM json_each(new."tags"); END;
CREATE TRIGGER "__files.posts.cover.insert" AFTER INSERT ON "posts" BEGIN INSERT INTO __file_uses SELECT e.value, 'posts', 'cover', new.id FROM json_each(json_array(new."cover")) e WHERE e.value IS NOT NULL; END;
CREATE TRIGGER "__files.posts.cover.delete" AFTER DELETE ON "posts" BEGIN DELETE FROM __file_uses WHERE file IN (SELECT value FROM json_each(json_array(old."cover"))) AND collection = 'posts' AND field = 'cover' AND record = old.id; END;
CREATE TRIGGER "__files.posts.cover.update" AFTER UPDATE OF "cover" ON "posts" BEGIN DELETE FROM __file_uses WHERE file IN (SELECT value FROM json_each(json_array(old."cover"))) AND collection = 'posts' AND field = 'cover' AND record = old.id; INSERT INTO __file_uses SELECT e.value, 'posts', 'cover', new.id FROM json_each(json_array(new."cover")) e WHERE e.value IS NOT NULL; END;
CREATE TRIGGER "__files.posts.papers.insert" AFTER INSERT ON "posts" BEGIN INSERT INTO __file_uses SELECT e.value, 'posts', 'papers', new.id FROM json_each(new."papers") e WHERE e.value IS NOT NULL; END;
CREATE TRIGGER "__files.posts.papers.delete" AFTER DELETE ON "posts" BEGIN DELETE FROM __file_uses WHERE file IN (SELECT value FROM json_each(old."papers")) AND collection = 'posts' AND field = 'papers' AND record = old.id; END;
CREATE TRIGGER "__files.posts.papers.update" AFTER UPDATE OF "papers" ON "posts" BEGIN DELETE FROM __file_uses WHERE file IN (SELECT value FROM json_each(old."papers")) AND collection = 'posts' AND field = 'papers' AND record = old.id; INSERT INTO __file_uses SELECT e.value, 'posts', 'papers', new.id FROM json_each(new."papers") e WHERE e.value IS NOT NULL; END;
CREATE TRIGGER "__search.posts.text.insert" AFTER INSERT ON "posts" BEGIN INSERT INTO "__search.posts.text" (rowid, c0) VALUES (new._seq, new."title"); END;
CREATE TRIGGER "__search.posts.text.delete" AFTER DELETE ON "posts" BEGIN INSERT INTO "__search.posts.text" ("__search.posts.text", rowid, c0) VALUES ('delete', old._seq, old."title"); END;
CREATE TRIGGER "__search.posts.text.update" AFTER UPDATE OF "title" ON "posts" BEGIN INSERT INTO "__search.posts.text" ("__search.posts.text", rowid, c0) VALUES ('delete', old._seq, old."title"); INSERT INTO "__search.posts.text" (rowid, c0) VALUES (new._seq, new."title"); END;
CREATE VIEW "totals" AS WITH "posts" AS NOT MATERIALIZED (SELECT "id", "created_at", "updated_at", "created_by", "title", "price", "author", "tags", "cover", "papers" FROM main."posts") SELECT q.id AS id, NULL AS created_at, NULL AS updated_at, NULL AS created_by, (SELECT CASE typeof(v) WHEN 'blob' THEN hex(v) WHEN 'real' THEN iif(abs(CAST(v AS REAL)) < 9e999, CAST(v AS NUMERIC), NULL) ELSE v END FROM (SELECT q."n" AS v)) AS "n" FROM (
SELECT author AS id, count(*) AS n FROM posts GROUP BY author
) q;
CREATE INDEX "__index.people.80a06f111725" ON "people" ("created_at", "id");
CREATE INDEX "__index.people.12d893f1a1dc" ON "people" ("created_by", "created_at", "id");
CREATE INDEX "__index.diary.80a06f111725" ON "diary" ("created_at", "id");
CREATE INDEX "__index.diary.12d893f1a1dc" ON "diary" ("created_by", "created_at", "id");
CREATE INDEX "__index.tickets.80a06f111725" ON "tickets" ("created_at", "id");
CREATE INDEX "__index.tickets.12d893f1a1dc" ON "tickets" ("created_by", "created_at", "id");
CREATE INDEX "__index.notes.80a06f111725" ON "notes" ("created_at", "id");
CREATE INDEX "__index.notes.12d893f1a1dc" ON "notes" ("created_by", "created_at", "id");
CREATE INDEX "__link.notes.readers.target" ON "__link.notes.readers" (target);
CREATE TRIGGER "__link.notes.readers.insert" AFTER INSERT ON "notes" BEGIN INSERT INTO "__link.notes.readers" SELECT new.id, value FROM json_each(new."readers"); END;
CREATE TRIGGER "__link.notes.readers.update" AFTER UPDATE OF "readers" ON "notes" BEGIN DELETE FROM "__link.notes.readers" WHERE owner = new.id; INSERT INTO "__link.notes.readers" SELECT new.id, value FROM json_each(new."readers"); END;
CREATE UNIQUE INDEX "__index.staff.a267a91438e1" ON "staff" ("email");
CREATE INDEX "__index.staff.80a06f111725" ON "staff" ("created_at", "id");
CREATE INDEX "__index.staff.12d893f1a1dc" ON "staff" ("created_by", "created_at", "id");
CREATE INDEX "__index.trace.80a06f111725" ON "trace" ("created_at", "id");
CREATE INDEX "__index.trace.12d893f1a1dc" ON "trace" ("created_by", "created_at", "id");
CREATE INDEX "__index.orders.80a06f111725" ON "orders" ("created_at", "id");
CREATE INDEX "__index.orders.12d893f1a1dc" ON "orders" ("created_by", "created_at", "id");
COMMIT;
