-- A database as version 1 wrote it. Every later release must open it. Never edit this file.
PRAGMA application_id = 1346454611;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE devices (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        received REAL NOT NULL,  -- like every `received`, Unix seconds by the server's clock
        last_seq INTEGER NOT NULL,
        judged_seq INTEGER NOT NULL  -- of the newest verdict that was not late, or 0
    );
INSERT INTO "devices" VALUES(1,'van',1749988800.0,14,14);
INSERT INTO "devices" VALUES(2,'phone',1749988800.0,1,1);
CREATE TABLE episodes (
        device INTEGER NOT NULL,
        first_seq INTEGER NOT NULL,
        last_seq INTEGER NOT NULL,
        received REAL NOT NULL,  -- of its first fix
        start_time REAL NOT NULL,
        end_time REAL NOT NULL,
        fixes INTEGER NOT NULL,
        largest_offset REAL NOT NULL,
        reasons TEXT NOT NULL,
        PRIMARY KEY (device, first_seq)
    ) WITHOUT ROWID;
INSERT INTO "episodes" VALUES(1,12,14,1749988800.0,4.5,5.5,2,5.56968497006046891345e+03,'jump;network_mismatch');
CREATE TABLE observations (
        device INTEGER NOT NULL,
        seq INTEGER NOT NULL,  -- counts from 1, in the order of judging
        received REAL NOT NULL,
        has_own_clock INTEGER NOT NULL,
        time REAL NOT NULL,  -- as it was judged
        stamp REAL NOT NULL,  -- as it was sent
        source TEXT NOT NULL,
        fields TEXT NOT NULL,  -- the other native columns, as a JSON object
        checksum INTEGER NOT NULL,  -- CRC-32 of `fields`
        state TEXT,  -- from here on, the verdict of a GNSS fix
        score REAL,
        probability REAL,
        recovered_lat REAL,
        recovered_lon REAL,
        radius REAL,
        reasons TEXT,  -- joined by semicolons
        PRIMARY KEY (device, seq)
    ) WITHOUT ROWID;
INSERT INTO "observations" VALUES(1,1,1749988800.0,1,0.0,0.0,'motion','{"speed":0.0}',1412685641,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "observations" VALUES(1,2,1749988800.0,1,0.0,0.0,'cell','{"station":"240:1:2:3","rss":-80.0}',3623624648,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "observations" VALUES(1,3,1749988800.0,1,0.0,0.0,'wifi:depot','{"lat":59.35,"lon":18.07,"accuracy":20.0}',1276660127,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "observations" VALUES(1,4,1749988800.0,1,0.5,0.5,'gnss','{"lat":59.35,"lon":18.07,"accuracy":4.0,"utc":1749988794.5}',4035867566,'trusted',7.77508382945063677114e-04,0.000777206201623533,5.93499999999999943139e+01,18.07,8.36342362273077384333e+01,'');
INSERT INTO "observations" VALUES(1,5,1749988800.0,1,1.0,1.0,'wifi:depot','{"lat":59.35001,"lon":18.07,"accuracy":20.0}',3786290036,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "observations" VALUES(1,6,1749988800.0,1,1.5,1.5,'gnss','{"lat":59.35,"lon":18.070001,"accuracy":4.0,"utc":1749988795.5}',1602668890,'trusted',1.32240243414661457453e-03,1.32152844534512035543e-03,5.93500003138238909619e+01,1.80700009865545219156e+01,64.4011245138559,'');
INSERT INTO "observations" VALUES(1,7,1749988800.0,1,2.0,2.0,'wifi:depot','{"lat":59.35002,"lon":18.07,"accuracy":20.0}',2769229420,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "observations" VALUES(1,8,1749988800.0,1,2.5,2.5,'gnss','{"lat":59.35,"lon":18.070002,"accuracy":4.0,"utc":1749988796.5}',701701450,'trusted',8.96379931818014341615e-04,8.95978303339797473373e-04,59.3500007827969,1.80700019417790933573e+01,5.73096801193204612428e+01,'');
INSERT INTO "observations" VALUES(1,9,1749988800.0,1,3.0,3.0,'wifi:depot','{"lat":59.35003,"lon":18.07,"accuracy":20.0}',2574251364,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "observations" VALUES(1,10,1749988800.0,1,3.5,3.5,'gnss','{"lat":59.4,"lon":18.070003,"accuracy":4.0,"utc":1749988797.5}',3525083681,'suspect',1.27700309005742251855e+00,7.21128196956703826359e-01,5.93500023361473054688e+01,1.80700027902915891786e+01,2.22241110344227514876e+01,'jump;network_mismatch');
INSERT INTO "observations" VALUES(1,11,1749988800.0,1,4.0,4.0,'wifi:depot','{"lat":59.35004,"lon":18.07,"accuracy":20.0}',743267420,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "observations" VALUES(1,12,1749988800.0,1,4.5,4.5,'gnss','{"lat":59.4,"lon":18.070004,"accuracy":4.0,"utc":1749988798.5}',3603935518,'spoofed',2.52958875963168061673e+01,9.99999999989669152711e-01,5.93500033530586250645e+01,1.80700036890685744594e+01,2.40589636096252768027e+01,'jump;network_mismatch');
INSERT INTO "observations" VALUES(1,13,1749988800.0,1,5.0,5.0,'wifi:depot','{"lat":59.35005,"lon":18.07,"accuracy":20.0}',271433556,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "observations" VALUES(1,14,1749988800.0,1,5.5,5.5,'gnss','{"lat":59.4,"lon":18.070005,"accuracy":4.0,"utc":1749988799.5}',4211278574,'spoofed',3.97995417363207835146e+01,1.0,5.93500041551274222246e+01,1.80700046069607083154e+01,2.38354676932076685606e+01,'jump;network_mismatch');
INSERT INTO "observations" VALUES(2,1,1749988800.0,0,1749988800.0,1749988800.0,'gnss','{"lat":48.0,"lon":11.0,"flags":"mock","utc":1749988800.0}',2078398034,'suspect',1.49237246758040348858e-03,1.49125943354537601921e-03,4.80000000000000071054e+01,11.0,3.81867028484751855907e+01,'mock');
CREATE TABLE snapshots (  -- a cache, which may be emptied at any time
        device INTEGER PRIMARY KEY,
        seq INTEGER NOT NULL,
        fingerprint TEXT NOT NULL,
        content BLOB NOT NULL
    );
INSERT INTO "snapshots" VALUES(1,9,'an earlier release',X'00');
CREATE INDEX repeats ON observations (device, stamp, checksum);
COMMIT;
