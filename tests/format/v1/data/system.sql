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
CREATE TABLE __moves (
        id TEXT NOT NULL UNIQUE, realm TEXT NOT NULL, state TEXT NOT NULL, peer TEXT NOT NULL,
        seal TEXT NOT NULL, entry TEXT NOT NULL, updated_at TEXT NOT NULL
    );
INSERT INTO "__state" VALUES ('');
INSERT INTO "entries" VALUES ('acme', 'acme', '2026-12-21T16:40:25.839Z', '2026-12-21T16:40:25.839Z', '01a29979-cbef-7fc9-b013-2861deb1b87f');
INSERT INTO "admins" VALUES ('01a29979-ca30-70e9-94c8-c1133c6098cf', 'root@example.com', '$argon2id$v=19$m=19456,t=2,p=1$A6QSFRsivowDeHAEYZCgPg$2rWa2gdNjN3FRNXoTrtjHn/Ish+0TAkM5zX2d1x3eVI', 'null', '2026-12-21T16:40:25.391Z', '2026-12-21T16:40:25.391Z');
INSERT INTO "admins" VALUES ('01a29979-cf40-751d-8430-411bda872536', 'master@example.com', '$argon2id$v=19$m=19456,t=2,p=1$p7OwAYuyT3bNgPL1Men1TQ$wwRltQRTB99RHeecuP9nwQEZzYB6l9B2hhsjYNikSjo', 'null', '2026-12-21T16:40:26.688Z', '2026-12-21T16:40:26.688Z');
INSERT INTO "__settings" VALUES ('audit.keep_days', '36500');
INSERT INTO "__settings" VALUES ('limits.reply_rows', '900');
INSERT INTO "__settings" VALUES ('quota.apps', '9');
INSERT INTO "__settings" VALUES ('server.public_url', '"https://api.example.com"');
INSERT INTO "audit_log" VALUES (1, '01a29979-ca30-7369-b90f-6d81e60fffa0', '2020-12-21T16:40:25.392Z', NULL, NULL, 'admin.create', 'admins/01a29979-ca30-70e9-94c8-c1133c6098cf', '{"email":"root@example.com","app_ids":null,"fields":["email","password"]}');
INSERT INTO "audit_log" VALUES (2, '01a29979-cbe9-7269-9c53-c2d754ea9ba6', '2020-12-21T16:40:25.833Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'auth.login', 'admins/01a29979-ca30-70e9-94c8-c1133c6098cf', '{"method":"password","address":"127.0.0.1"}');
INSERT INTO "audit_log" VALUES (3, '01a29979-cbfe-7bca-83b9-6c1115cedbf7', '2020-12-21T16:40:25.854Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'realm.create', 'acme', '{"name":"acme"}');
INSERT INTO "audit_log" VALUES (4, '01a29979-cc49-743d-908d-0d6f24839046', '2020-12-21T16:40:25.929Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'settings.update', 'settings', '{"audit.keep_days":36500,"limits.reply_rows":900,"quota.apps":9}');
INSERT INTO "audit_log" VALUES (5, '01a29979-cf40-797a-87d9-9596869a066a', '2020-12-21T16:40:26.688Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'admin.create', 'admins/01a29979-cf40-751d-8430-411bda872536', '{"email":"master@example.com","app_ids":null,"fields":["email","password"]}');
INSERT INTO "audit_log" VALUES (6, '01a29979-cff7-78a1-9af3-be58e95194d7', '2020-12-21T16:40:26.871Z', '01a29979-cf40-751d-8430-411bda872536', NULL, 'auth.login', 'admins/01a29979-cf40-751d-8430-411bda872536', '{"method":"password","address":"127.0.0.1"}');
INSERT INTO "audit_log" VALUES (7, '01a29979-d005-7f8b-966b-c77ecc05e9fd', '2020-12-21T16:40:26.885Z', '01a29979-cf40-751d-8430-411bda872536', NULL, 'auth.totp_enroll', 'admins/01a29979-cf40-751d-8430-411bda872536', '{}');
INSERT INTO "audit_log" VALUES (8, '01a29979-d00a-7bc4-9d67-6427a52c4f42', '2020-12-21T16:40:26.890Z', '01a29979-cf40-751d-8430-411bda872536', NULL, 'auth.totp_confirm', 'admins/01a29979-cf40-751d-8430-411bda872536', '{}');
INSERT INTO "audit_log" VALUES (9, '01a29979-d13d-77e3-bf33-62b4879f2ce9', '2020-12-21T16:40:27.197Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'settings.update', 'settings', '{"outbound.allow":["127.0.0.1/32"]}');
INSERT INTO "audit_log" VALUES (10, '01a29979-d25f-753a-9025-3ab6cecc32f7', '2020-12-21T16:40:27.487Z', '01a29979-ca30-70e9-94c8-c1133c6098cf', NULL, 'settings.update', 'settings', '{"outbound.allow":null,"server.public_url":"https://api.example.com"}');
INSERT INTO "__codes" VALUES ('01a29979-d018-7242-8251-d8cb2fd92493', '01a29979-cf40-751d-8430-411bda872536', 'password_reset', '73d7bf7827d3689f3b8273ed0fde1a5c97bbf2ce3766a4debe3a7011c6467f22', '"master@example.com"', '2999-01-01T00:00:00.000Z', 5);
INSERT INTO "__totp" VALUES ('01a29979-cf40-751d-8430-411bda872536', '2L7KU6O33623EL6D37TLYUBYHFPMILJT', 1, '["2722f656a9de23adbfef94c0b5b1e39e37c30dfd74344b870eef2becceddd34d","4674b2cc58561b7f6dcf74b13bc1ff233c659dc6ae532000f9fbcc9c4aa0da04","6d9e6879cf7e774900f46a0e602bd63f4e29e2f5dab2cb07419ce8b38cb995f9","7dfdecd2f68bfa3be764970a157e3f8ac05b4e20b9d89d4854d1462d60a562d0","0e4a383c536cd31d6d39b0226a03ea2d49db5d3717b3cbc6e37e15b56bb4f73f","e89682d7452dea0f9a7d9820b6bc7fd8a88ddf513a79a42b0849e8a21988afd4","7b5924f734f6b5f032f30ff7a2e1480ce601974f7b3d1f8bd6a9a92546158d49","6014fe8477ad22bd1f0d32943cee2858131c9275d410167e2e6b6a0f4c192e53","1d2b1a07a54908c08c290d471bad665e2bba0ed05a4f169ba427ec46189c8b03","334440138bb6d961ce982de1512cc2b74cb208ea8faee58d803b5000e9a1b6ef"]');
INSERT INTO "__outbox" VALUES ('01a29979-d323-7054-a8fc-0f51f1a9f06e', 'password_reset', 'root@example.com', '', NULL, 0, '2026-12-21T16:40:27.683Z', 1.79787122768304276462e+09, NULL, '{}');
INSERT INTO "__outbox_days" VALUES ('2026-12-21', 2);
INSERT INTO "__secret" VALUES (X'2982D14652EB1550C9A768AA3D02DC0A1B68430D3A00226734CFB69E1DDF6436');
INSERT INTO "__logins" VALUES ('01a29979-cbe9-747b-b22a-2ca4b8fc1bf9', '', '01a29979-ca30-70e9-94c8-c1133c6098cf', 0, '127.0.0.1', 'python-httpx/0.29.0', '2026-12-21T16:40:25.833Z', '2026-12-21T16:40:25.833Z', '2999-01-01T00:00:00.000Z');
INSERT INTO "__logins" VALUES ('01a29979-cff7-79ab-8b6b-8a63d227f822', '', '01a29979-cf40-751d-8430-411bda872536', 1, '127.0.0.1', 'python-httpx/0.29.0', '2026-12-21T16:40:26.871Z', '2026-12-21T16:40:26.879Z', '2999-01-01T00:00:00.000Z');
INSERT INTO "__moves" VALUES ('01a29979-d54a-794b-b54c-c78fd8effed0', 'moved', 'left', 'https://node-2.invalid', '', '', '2026-12-21T16:40:28.234Z');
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
CREATE INDEX __moves_realm ON __moves (realm)
;
COMMIT;
