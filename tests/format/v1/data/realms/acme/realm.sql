PRAGMA user_version=1;
BEGIN;
CREATE TABLE __state (instance TEXT NOT NULL);
CREATE TABLE entries (
        id TEXT PRIMARY KEY, name TEXT NOT NULL, created_at TEXT NOT NULL, updated_at TEXT NOT NULL,
        instance TEXT NOT NULL
    ) WITHOUT ROWID;
CREATE TABLE admins (
        id TEXT PRIMARY KEY, email TEXT NOT NULL UNIQUE, password_hash TEXT NOT NULL, app_ids TEXT NOT NULL,
        created_at TEXT NOT NULL, updated_at TEXT NOT NULL
    ) WITHOUT ROWID
;
CREATE TABLE __settings (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE audit_log (
        seq INTEGER PRIMARY KEY, id TEXT NOT NULL, ts TEXT NOT NULL, actor TEXT, performed_by TEXT,
        action TEXT NOT NULL, target TEXT NOT NULL, details TEXT NOT NULL
    );
CREATE TABLE __codes (
        id TEXT PRIMARY KEY, subject TEXT NOT NULL, purpose TEXT NOT NULL, hash TEXT NOT NULL,
        data TEXT NOT NULL, expires_at TEXT NOT NULL, tries INTEGER NOT NULL
    ) WITHOUT ROWID;
CREATE TABLE __totp (
        subject TEXT PRIMARY KEY, secret TEXT NOT NULL, last_step INTEGER NOT NULL, recovery_hashes TEXT
    ) WITHOUT ROWID
;
CREATE TABLE __outbox (
        id TEXT NOT NULL UNIQUE, kind TEXT NOT NULL, recipient TEXT NOT NULL, collection TEXT NOT NULL,
        account TEXT, attempts INTEGER NOT NULL, created_at TEXT NOT NULL, due REAL, error TEXT,
        data TEXT NOT NULL
    );
CREATE TABLE __outbox_days (day TEXT PRIMARY KEY, mails INTEGER NOT NULL) WITHOUT ROWID
;
CREATE TABLE __secret (secret BLOB NOT NULL);
CREATE TABLE __logins (
            id TEXT PRIMARY KEY, collection TEXT NOT NULL, subject TEXT NOT NULL, generation INTEGER NOT NULL,
            address TEXT NOT NULL, user_agent TEXT NOT NULL,
            created_at TEXT NOT NULL, refreshed_at TEXT NOT NULL, expires_at TEXT NOT NULL
        ) WITHOUT ROWID;
INSERT INTO "__state" VALUES ('01a29979-cbef-7fc9-b013-2861deb1b87f');
INSERT INTO "entries" VALUES ('idle', 'idle', '2026-12-21T16:40:25.905Z', '2026-12-21T16:40:25.905Z', '01a29979-cc31-72ab-9524-50ae1e572ed1');
INSERT INTO "entries" VALUES ('shop', 'shop', '2026-12-21T16:40:25.868Z', '2026-12-21T16:40:25.868Z', '01a29979-cc0c-794a-bb26-6011c2eced53');
INSERT INTO "admins" VALUES ('01a29979-cf74-7268-b38a-cba3d18f6de5', 'realm@example.com', '$argon2id$v=19$m=19456,t=2,p=1$WwgTvnXGhPcRqysLypY5Mg$uCLLtnEtWnWyjkCCekF3MFfcCew/DE73w/N/9Lpwb5E', 'null', '2026-12-21T16:40:26.740Z', '2026-12-21T16:40:26.740Z');
INSERT INTO "admins" VALUES ('01a29979-cf97-7770-8821-ffb60623bd23', 'idler@example.com', '$argon2id$v=19$m=19456,t=2,p=1$R3oybq9Rew2r433qIYWUJA$hOKIvNwEYoJ6Gb4/yH28hWr6Tv0yZrGdPO7eU/pNRuM', '["idle"]', '2026-12-21T16:40:26.775Z', '2026-12-21T16:40:26.775Z');
INSERT INTO "__settings" VALUES ('limits.batch_operations', '50');
INSERT INTO "__settings" VALUES ('quota.apps', '2');
INSERT INTO "__settings" VALUES ('quota.storage_bytes', '1000000000');
INSERT INTO "audit_log" VALUES (1, '01a29979-cc1c-7fd0-ac94-14d03f5510d5', '2020-12-21T16:40:25.885Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'app.create', 'shop', '{"name":"shop"}');
INSERT INTO "audit_log" VALUES (2, '01a29979-cc40-71be-a958-2f9572a4738c', '2020-12-21T16:40:25.920Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'app.create', 'idle', '{"name":"idle"}');
INSERT INTO "audit_log" VALUES (3, '01a29979-cc4d-76cc-b93d-7f2836b3f1d5', '2020-12-21T16:40:25.933Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'settings.update', 'settings', '{"limits.batch_operations":50,"quota.apps":2,"quota.storage_bytes":1000000000}');
INSERT INTO "audit_log" VALUES (4, '01a29979-cf74-7589-b8f0-ae59d5f3f0e8', '2020-12-21T16:40:26.740Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'admin.create', 'admins/01a29979-cf74-7268-b38a-cba3d18f6de5', '{"email":"realm@example.com","app_ids":null,"fields":["email","password"]}');
INSERT INTO "audit_log" VALUES (5, '01a29979-cf97-78d8-968e-31ea3a066afc', '2020-12-21T16:40:26.775Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'admin.create', 'admins/01a29979-cf97-7770-8821-ffb60623bd23', '{"email":"idler@example.com","app_ids":["idle"],"fields":["email","password","app_ids"]}');
INSERT INTO "audit_log" VALUES (6, '01a29979-d05d-7f38-80d3-c34123fcfd06', '2020-12-21T16:40:26.973Z', '01a29979-cf74-7268-b38a-cba3d18f6de5', NULL, 'auth.login', 'admins/01a29979-cf74-7268-b38a-cba3d18f6de5', '{"method":"password","address":"127.0.0.1"}');
INSERT INTO "audit_log" VALUES (7, '01a29979-d06a-75fd-b5c0-43f1148fb003', '2020-12-21T16:40:26.986Z', '01a29979-cf74-7268-b38a-cba3d18f6de5', NULL, 'auth.totp_enroll', 'admins/01a29979-cf74-7268-b38a-cba3d18f6de5', '{}');
INSERT INTO "audit_log" VALUES (8, '01a29979-d06d-710a-b2d8-f47f1db5f0e1', '2020-12-21T16:40:26.989Z', '01a29979-cf74-7268-b38a-cba3d18f6de5', NULL, 'auth.totp_confirm', 'admins/01a29979-cf74-7268-b38a-cba3d18f6de5', '{}');
INSERT INTO "__codes" VALUES ('01a29979-d071-71ac-8e72-99bf396b3b15', '01a29979-cf74-7268-b38a-cba3d18f6de5', 'password_reset', 'b686c2229c7e32a51f19e6bae25c453d178b7e63bca3e0e255e4d47dfdf11ee7', '"realm@example.com"', '2999-01-01T00:00:00.000Z', 5);
INSERT INTO "__totp" VALUES ('01a29979-cf74-7268-b38a-cba3d18f6de5', 'BPDIIIO7K6CB4ZJY2Z5MOW5XUJOE4EFC', 1, '["cbc0872f92b37cd1e049fe969dec52bf8477f92b85b84f0da0cf36b2ea77ab24","ea41b31d8eafc95ae3257472bd50c840b499e8a4bf4daa8a8627d476960ce60c","9de70c5da6b0dc6ae5c710dd23cce67e1c9f07a6152423dc7103a36571353205","412fbd03f4e602fe0b523c9c1555e23537177110756ec3667264e74d78b15e91","c43838724f05baf02771886994e2f73306808c26d5893d0672c06368a9c377bd","898d9d6f4759fd41140e27fd1fcb7aa657cf6c10629e2f9acf6ebc36a75901e4","29e1c72c72af9bbdc7e02e5616e16a4df421a487bf099298923a44ecbeaa6c9f","5df9585575064dc39574a4b1ae9a7f7180b7a8c8b0bf526063fd70fb494edadb","992d298902e99fda2bf1f5c75a734f81ab39d1413dbd378f636f8322b0f9a77d","a1abf3d6451a0cb795d3cfca587c3d53e5cb44b62a5d71b921181fe194eedd4d"]');
INSERT INTO "__outbox" VALUES ('01a29979-d32d-7769-9f77-9e6ff5ea8cf0', 'password_reset', 'idler@example.com', '', NULL, 0, '2026-12-21T16:40:27.693Z', 1.79787122769348430635e+09, NULL, '{}');
INSERT INTO "__outbox_days" VALUES ('2026-12-21', 2);
INSERT INTO "__secret" VALUES (X'E646CAD1294AAA10DFB19BCE0674078B70E62D4FC36CF81DA3171A383900E47B');
INSERT INTO "__logins" VALUES ('01a29979-d05e-709b-b815-59d480ab8ec7', '', '01a29979-cf74-7268-b38a-cba3d18f6de5', 1, '127.0.0.1', 'python-httpx/0.29.0', '2026-12-21T16:40:26.974Z', '2026-12-21T16:40:26.983Z', '2999-01-01T00:00:00.000Z');
CREATE INDEX entries_order ON entries (created_at, id)
;
CREATE INDEX __codes_subject ON __codes (subject, purpose);
CREATE INDEX __codes_expiry ON __codes (expires_at)
;
CREATE INDEX __outbox_due ON __outbox (due);
CREATE INDEX __outbox_recipient ON __outbox (recipient);
CREATE INDEX __outbox_account ON __outbox (account) WHERE account NOTNULL;
CREATE INDEX __logins_subject ON __logins (subject);
CREATE INDEX __logins_expiry ON __logins (expires_at)
        ;
COMMIT;
