BEGIN TRANSACTION;
CREATE TABLE dropped (reason TEXT PRIMARY KEY, messages BIGINT NOT NULL);
CREATE TABLE fleet (identity TEXT NOT NULL, schema_version INTEGER NOT NULL);
INSERT INTO "fleet" VALUES('a9b87fdea6caa8b5',4);
CREATE TABLE measurements (
    unit TEXT NOT NULL, time TEXT NOT NULL, sequence BIGINT NOT NULL, status TEXT NOT NULL,
    flags TEXT NOT NULL, mor_m FLOAT8, mor_uncertainty_m FLOAT8, visibility_m FLOAT8,
    extinction_per_km FLOAT8, extinction_uncertainty_per_km FLOAT8, range_min_m FLOAT8, range_max_m FLOAT8,
    mor_worst_m FLOAT8, optical_range_m FLOAT8, mor_upper_bound_m FLOAT8, mor_10min_m FLOAT8,
    mor_reported_m BIGINT, visibility_class TEXT, hard_target_range_m FLOAT8, pointing_shift_px FLOAT8,
    frames BIGINT, rejected_share FLOAT8, wavelength_nm FLOAT8, method TEXT, calibration_id TEXT,
    format_version BIGINT, profile BLOB, fog_front_m DOUBLE, droplet_radius_um DOUBLE, liquid_water_g_per_m3 DOUBLE,
    PRIMARY KEY (unit, time, sequence)
);
INSERT INTO "measurements" VALUES('a','2025-01-04 00:09:00.000000',9,'ok','',1025.321,41.0,1339.07,2.92201,0.117,20.1234,1008.12,922.789,NULL,NULL,1025.321,1000,'mist',NULL,0.012,360,0.0,532.0,'klett-genetic','0123456789ab',1,NULL,NULL,NULL,NULL);
INSERT INTO "measurements" VALUES('a','2025-01-04 00:02:00.000000',2,'ok','inhomogeneous transients',927.993,37.1,1211.96,3.22847,0.129,20.1234,927.993,835.194,NULL,NULL,927.993,900,'fog',NULL,0.012,360,0.0,532.0,'klett-genetic','0123456789ab',1,NULL,NULL,NULL,NULL);
INSERT INTO "measurements" VALUES('a','2025-01-04 00:03:00.000000',3,'ok','',941.975,37.7,1230.22,3.18055,0.127,20.1234,941.975,847.778,NULL,NULL,941.975,900,'fog',NULL,0.012,360,0.0,532.0,'klett-genetic','0123456789ab',1,NULL,NULL,NULL,NULL);
INSERT INTO "measurements" VALUES('a','2025-01-04 00:04:00.000000',4,'ok','inhomogeneous',955.94,38.2,1248.46,3.13409,0.126,20.1234,955.94,860.346,NULL,NULL,955.94,950,'fog',NULL,0.012,360,0.0,532.0,'klett-genetic','0123456789ab',1,NULL,NULL,NULL,NULL);
INSERT INTO "measurements" VALUES('a','2025-01-04 00:05:00.000000',5,'ok','inhomogeneous transients',969.883,38.8,1266.67,3.08903,0.124,20.1234,969.883,872.895,NULL,NULL,969.883,950,'fog',NULL,0.012,360,0.0,532.0,'klett-genetic','0123456789ab',1,NULL,NULL,NULL,NULL);
INSERT INTO "measurements" VALUES('a','2025-01-04 00:07:00.000000',7,'ok','inhomogeneous',997.68,39.9,1302.97,3.00297,0.12,20.1234,997.68,897.912,NULL,NULL,997.68,950,'fog',NULL,0.012,360,0.0,532.0,'klett-genetic','0123456789ab',1,NULL,NULL,NULL,NULL);
CREATE TABLE units (
    unit TEXT PRIMARY KEY, name TEXT, software_version TEXT, averaging_s FLOAT8, online BOOLEAN,
    series TEXT, sequence BIGINT, measured_unix_s FLOAT8, received_unix_s FLOAT8, status TEXT, flags TEXT,
    mor_m FLOAT8, mor_uncertainty_m FLOAT8, mor_upper_bound_m FLOAT8, warnings TEXT, health TEXT,
    missing BIGINT NOT NULL DEFAULT 0, gone BIGINT NOT NULL DEFAULT 0, delivery TEXT
, retired BOOLEAN NOT NULL DEFAULT FALSE, mor_worst_m FLOAT8, clash_unix_s FLOAT8, fog_front_m FLOAT8, droplet_radius_um FLOAT8, liquid_water_g_per_m3 FLOAT8);
INSERT INTO "units" VALUES('a',NULL,NULL,NULL,1,'0b138af1f2dd',9,1735949340.0,1735949400.0,'ok','',1025.321,41.0,NULL,NULL,NULL,2,1,'{"0b138af1f2dd":{"newest":9,"stored":[[2,5],[7,7],[9,9]],"gone":[[1,1]]}}',0,922.789,NULL,NULL,NULL,NULL);
COMMIT;
