CREATE TABLE public.dropped (
    reason text NOT NULL,
    messages bigint NOT NULL
);
CREATE TABLE public.fleet (
    identity text NOT NULL,
    schema_version integer NOT NULL
);
CREATE TABLE public.measurements (
    unit text NOT NULL,
    "time" timestamp with time zone NOT NULL,
    sequence bigint NOT NULL,
    status text NOT NULL,
    flags text NOT NULL,
    mor_m double precision,
    mor_uncertainty_m double precision,
    visibility_m double precision,
    extinction_per_km double precision,
    extinction_uncertainty_per_km double precision,
    range_min_m double precision,
    range_max_m double precision,
    mor_worst_m double precision,
    optical_range_m double precision,
    mor_upper_bound_m double precision,
    mor_10min_m double precision,
    mor_reported_m bigint,
    visibility_class text,
    hard_target_range_m double precision,
    pointing_shift_px double precision,
    frames bigint,
    rejected_share double precision,
    wavelength_nm double precision,
    method text,
    calibration_id text,
    format_version bigint,
    profile bytea,
    fog_front_m double precision,
    droplet_radius_um double precision,
    liquid_water_g_per_m3 double precision
);
CREATE TABLE public.units (
    unit text NOT NULL,
    name text,
    software_version text,
    averaging_s double precision,
    online boolean,
    series text,
    sequence bigint,
    measured_unix_s double precision,
    received_unix_s double precision,
    status text,
    flags text,
    mor_m double precision,
    mor_uncertainty_m double precision,
    mor_upper_bound_m double precision,
    warnings text,
    health text,
    missing bigint DEFAULT 0 NOT NULL,
    gone bigint DEFAULT 0 NOT NULL,
    delivery text,
    retired boolean DEFAULT false NOT NULL,
    mor_worst_m double precision,
    clash_unix_s double precision,
    fog_front_m double precision,
    droplet_radius_um double precision,
    liquid_water_g_per_m3 double precision
);
INSERT INTO public.fleet VALUES ('d8d40e6e48f2a1ff', 4);
INSERT INTO public.measurements VALUES ('a', '2025-01-04 00:09:00+00', 9, 'ok', '', 1025.321, 41, 1339.07, 2.92201, 0.117, 20.1234, 1008.12, 922.789, NULL, NULL, 1025.321, 1000, 'mist', NULL, 0.012, 360, 0, 532, 'klett-genetic', '0123456789ab', 1, NULL, NULL, NULL, NULL);
INSERT INTO public.measurements VALUES ('a', '2025-01-04 00:02:00+00', 2, 'ok', 'inhomogeneous transients', 927.993, 37.1, 1211.96, 3.22847, 0.129, 20.1234, 927.993, 835.194, NULL, NULL, 927.993, 900, 'fog', NULL, 0.012, 360, 0, 532, 'klett-genetic', '0123456789ab', 1, NULL, NULL, NULL, NULL);
INSERT INTO public.measurements VALUES ('a', '2025-01-04 00:03:00+00', 3, 'ok', '', 941.975, 37.7, 1230.22, 3.18055, 0.127, 20.1234, 941.975, 847.778, NULL, NULL, 941.975, 900, 'fog', NULL, 0.012, 360, 0, 532, 'klett-genetic', '0123456789ab', 1, NULL, NULL, NULL, NULL);
INSERT INTO public.measurements VALUES ('a', '2025-01-04 00:04:00+00', 4, 'ok', 'inhomogeneous', 955.94, 38.2, 1248.46, 3.13409, 0.126, 20.1234, 955.94, 860.346, NULL, NULL, 955.94, 950, 'fog', NULL, 0.012, 360, 0, 532, 'klett-genetic', '0123456789ab', 1, NULL, NULL, NULL, NULL);
INSERT INTO public.measurements VALUES ('a', '2025-01-04 00:05:00+00', 5, 'ok', 'inhomogeneous transients', 969.883, 38.8, 1266.67, 3.08903, 0.124, 20.1234, 969.883, 872.895, NULL, NULL, 969.883, 950, 'fog', NULL, 0.012, 360, 0, 532, 'klett-genetic', '0123456789ab', 1, NULL, NULL, NULL, NULL);
INSERT INTO public.measurements VALUES ('a', '2025-01-04 00:07:00+00', 7, 'ok', 'inhomogeneous', 997.68, 39.9, 1302.97, 3.00297, 0.12, 20.1234, 997.68, 897.912, NULL, NULL, 997.68, 950, 'fog', NULL, 0.012, 360, 0, 532, 'klett-genetic', '0123456789ab', 1, NULL, NULL, NULL, NULL);
INSERT INTO public.units VALUES ('a', NULL, NULL, NULL, true, '0b138af1f2dd', 9, 1735949340, 1735949400, 'ok', '', 1025.321, 41, NULL, NULL, NULL, 2, 1, '{"0b138af1f2dd":{"newest":9,"stored":[[2,5],[7,7],[9,9]],"gone":[[1,1]]}}', false, 922.789, NULL, NULL, NULL, NULL);
ALTER TABLE ONLY public.dropped
    ADD CONSTRAINT dropped_pkey PRIMARY KEY (reason);
ALTER TABLE ONLY public.measurements
    ADD CONSTRAINT measurements_pkey PRIMARY KEY (unit, "time", sequence);
ALTER TABLE ONLY public.units
    ADD CONSTRAINT units_pkey PRIMARY KEY (unit);
