BEGIN TRANSACTION;
CREATE TABLE dropped (reason TEXT PRIMARY KEY, messages BIGINT NOT NULL);
CREATE TABLE fleet (identity TEXT NOT NULL, schema_version INTEGER NOT NULL);
INSERT INTO "fleet" VALUES('473e62bb23ab074b',1);
CREATE TABLE measurements (
    unit TEXT NOT NULL, time TEXT NOT NULL, sequence BIGINT NOT NULL, status TEXT NOT NULL,
    flags TEXT NOT NULL, mor_m FLOAT8, mor_uncertainty_m FLOAT8, visibility_m FLOAT8,
    extinction_per_km FLOAT8, extinction_uncertainty_per_km FLOAT8, range_min_m FLOAT8, range_max_m FLOAT8,
    mor_worst_m FLOAT8, optical_range_m FLOAT8, mor_upper_bound_m FLOAT8, mor_10min_m FLOAT8,
    mor_reported_m BIGINT, visibility_class TEXT, hard_target_range_m FLOAT8, pointing_shift_px FLOAT8,
    frames BIGINT, rejected_share FLOAT8, wavelength_nm FLOAT8, method TEXT, calibration_id TEXT,
    format_version BIGINT, profile BLOB,
    PRIMARY KEY (unit, time, sequence)
);
INSERT INTO "measurements" VALUES('a7-north','2025-01-04 00:07:00.000000',7,'ok','inhomogeneous',997.68,39.9,1302.97,3.00297,0.12,20.1234,997.68,897.912,NULL,NULL,997.68,950,'fog',NULL,0.012,360,0.0,532.0,'klett-genetic','0123456789ab',1,X'0000A0419A99AD41CDCCBC419A99CD413333DF413333F341000004429A990F4200001C429A99294266663842666648429A995942CDCC6C429A998042CDCC8B42000098423333A5429A99B3423333C3423333D4429A99E6429A99FA42333308439A1914430000214300002F4333333E43CDCC4E4333B36043CD4C744300C084439A59904366E69C43CD8CAA439A59B9430080C9430000DB439A19EE436666014466A60C4466E618443333264466A6344400604444337355446606684433337C4400004040F2D275400E2D7A4025064940508D0F40BE9F0240DD242E404A0C6A40C74B7F40355E5A401B2F1D4000000040CBA11D4048E15A408B6C7F409A99694068912D40FA7E02409EEF0F409A994940986E7A40689175408B6C3F4023DB094019040640508D3740FED470401B2F7D4010585140068115409CC40040DD242640964363400000804023DB6140A69B244012830040B4C81640AAF152402DB27D4014AE6F40F2D23540DF4F054083C00A40E9264140C97676405EBA79409EEF4740');
CREATE TABLE units (
    unit TEXT PRIMARY KEY, name TEXT, software_version TEXT, averaging_s FLOAT8, online BOOLEAN,
    series TEXT, sequence BIGINT, measured_unix_s FLOAT8, received_unix_s FLOAT8, status TEXT, flags TEXT,
    mor_m FLOAT8, mor_uncertainty_m FLOAT8, mor_upper_bound_m FLOAT8, warnings TEXT, health TEXT,
    missing BIGINT NOT NULL DEFAULT 0, gone BIGINT NOT NULL DEFAULT 0, delivery TEXT
);
INSERT INTO "units" VALUES('a7-north','A7 north, km 114','0.1.0',60.0,1,'5f0c5f0c5f0c',7,1735949220.0,1735949221.0,'ok','inhomogeneous',997.68,39.9,NULL,'["dirty_window"]','{"time":"2025-01-04T00:07:00Z","warnings":["dirty_window"],"software_version":"0.1.0","uptime_s":0.0,"frame_rate_hz":null,"dropped_frames":0,"camera_reopens":0,"exposure_ms":null,"gain_db":null,"camera_temperature_c":null,"processor_temperature_c":null,"disk_free_mb":null,"memory_mb":null,"relative_sensitivity":null,"alarm_level":0,"readings":{"laser_on":true},"format_version":1,"unit":"a7-north"}',6,2,'{"5f0c5f0c5f0c": {"newest": 9, "stored": [[7, 7]], "gone": [[1, 2]]}}');
COMMIT;
