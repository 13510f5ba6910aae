CREATE EXTENSION IF NOT EXISTS pg_trgm WITH SCHEMA public;
CREATE TABLE public.actions (
    id text NOT NULL,
    action text NOT NULL,
    request text NOT NULL,
    "time" double precision NOT NULL,
    done_by text,
    vehicle text,
    station text,
    cause text,
    applied boolean,
    written_at double precision NOT NULL
);
CREATE TABLE public.charges (
    vehicle text NOT NULL,
    started_at double precision NOT NULL,
    ended_at double precision NOT NULL,
    station text,
    soc_start double precision NOT NULL,
    soc_end double precision NOT NULL,
    kwh double precision NOT NULL,
    cost double precision NOT NULL,
    ordered_by text,
    written_at double precision NOT NULL
);
CREATE TABLE public.feed_cursors (
    zone integer NOT NULL,
    epoch text NOT NULL,
    sequence bigint NOT NULL,
    written_at double precision NOT NULL,
    timezone text NOT NULL
);
CREATE TABLE public.history_format (
    version integer NOT NULL
);
CREATE TABLE public.observed_pickups (
    vehicle text NOT NULL,
    "time" double precision NOT NULL,
    lat double precision NOT NULL,
    lon double precision NOT NULL,
    written_at double precision NOT NULL
);
CREATE TABLE public.recent_updates (
    number bigint NOT NULL,
    written_at double precision NOT NULL,
    zone integer NOT NULL,
    serial bigint NOT NULL,
    payload text NOT NULL
);
CREATE SEQUENCE public.recent_updates_number_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.recent_updates_number_seq OWNED BY public.recent_updates.number;
CREATE TABLE public.rides (
    number bigint NOT NULL,
    id text NOT NULL,
    "time" double precision NOT NULL,
    opened_at double precision NOT NULL,
    written_at double precision NOT NULL,
    state text NOT NULL,
    vehicle text,
    reason text,
    detail text,
    requested_at double precision,
    pickup_at double precision,
    picked_up_at double precision,
    dropped_off_at double precision,
    ended_at double precision,
    pickup_lat double precision,
    pickup_lon double precision,
    dropoff_lat double precision,
    dropoff_lon double precision,
    km double precision,
    fare double precision,
    passengers integer NOT NULL,
    needs text,
    reference text,
    note text,
    pickup_label text,
    dropoff_label text,
    booked_by text,
    cancelled_by text,
    erased boolean NOT NULL,
    updates text,
    passed_over text,
    shadow_vehicle text,
    shadow_reason text,
    shadow_eta double precision,
    search text NOT NULL,
    shared boolean DEFAULT false NOT NULL
);
CREATE TABLE public.webhook_deliveries (
    receiver text NOT NULL,
    number bigint NOT NULL,
    payload text NOT NULL,
    attempts integer NOT NULL,
    due_at double precision NOT NULL,
    written_at double precision NOT NULL
);
CREATE TABLE public.webhooks (
    receiver text NOT NULL,
    since double precision NOT NULL,
    last_update bigint NOT NULL
);
ALTER TABLE ONLY public.recent_updates ALTER COLUMN number SET DEFAULT nextval('public.recent_updates_number_seq'::regclass);
INSERT INTO public.actions VALUES ('o1', 'hold', '', 1780316100, 'night shift', 'cab', NULL, NULL, true, 1780316100);
INSERT INTO public.charges VALUES ('cab', 1780315900, 1780316100, 'west', 0.5, 0.6, 6, 1.2, NULL, 1780316100);
INSERT INTO public.feed_cursors VALUES (0, 'epoch', 3, 1780316100, 'UTC');
INSERT INTO public.history_format VALUES (2);
INSERT INTO public.recent_updates VALUES (1, 1780315200, 0, 1, '{"type":"ride_update","id":"z0u1","time":1780315200.0,"zone":0,"request":"r1","state":"assigned","vehicle":"cab"}');
INSERT INTO public.recent_updates VALUES (2, 1780315800, 0, 2, '{"type":"ride_update","id":"z0u2","time":1780315800.0,"zone":0,"request":"r1","state":"completed","vehicle":"cab"}');
INSERT INTO public.recent_updates VALUES (3, 1780316100, 0, 3, '{"type":"override_update","id":"z0u3","time":1780316100.0,"zone":0,"override":"o1","by":"night shift","action":"hold","vehicle":"cab","applied":true}');
INSERT INTO public.rides VALUES (1, 'r1', 1780315200, 1780315200, 1780315800, 'completed', 'cab', NULL, NULL, 1780315200, NULL, 1780315260, 1780315800, 1780315800, 0.012345, 0.004321, 0.02, 0, 2, 7.5, 1, NULL, 'Quillon-17', 'Ring twice for Mrs Quillon', '3 Quillon Straße', 'Café Quillon', 'app', NULL, false, '[{"type":"ride_update","id":"z0u1","time":1780315200.0,"zone":0,"request":"r1","state":"assigned","vehicle":"cab"},{"type":"ride_update","id":"z0u2","time":1780315800.0,"zone":0,"request":"r1","state":"completed","vehicle":"cab"}]', NULL, NULL, NULL, NULL, ' r1 | quillon 17 | 3 quillon strasse | cafe quillon ', false);
SELECT pg_catalog.setval('public.recent_updates_number_seq', 3, true);
ALTER TABLE ONLY public.actions
    ADD CONSTRAINT actions_pkey PRIMARY KEY (id, action, request, "time");
ALTER TABLE ONLY public.charges
    ADD CONSTRAINT charges_pkey PRIMARY KEY (vehicle, started_at);
ALTER TABLE ONLY public.feed_cursors
    ADD CONSTRAINT feed_cursors_pkey PRIMARY KEY (zone, epoch);
ALTER TABLE ONLY public.observed_pickups
    ADD CONSTRAINT observed_pickups_pkey PRIMARY KEY (vehicle, "time");
ALTER TABLE ONLY public.recent_updates
    ADD CONSTRAINT recent_updates_pkey PRIMARY KEY (number);
ALTER TABLE ONLY public.rides
    ADD CONSTRAINT rides_pkey PRIMARY KEY (number);
ALTER TABLE ONLY public.webhook_deliveries
    ADD CONSTRAINT webhook_deliveries_pkey PRIMARY KEY (receiver, number);
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_pkey PRIMARY KEY (receiver);
CREATE INDEX deliveries_by_due_time ON public.webhook_deliveries USING btree (receiver, due_at, number);
CREATE INDEX ix_actions_request ON public.actions USING btree (request);
CREATE INDEX ix_actions_time ON public.actions USING btree ("time");
CREATE INDEX ix_actions_written_at ON public.actions USING btree (written_at);
CREATE INDEX ix_charges_started_at ON public.charges USING btree (started_at);
CREATE INDEX ix_charges_written_at ON public.charges USING btree (written_at);
CREATE INDEX ix_observed_pickups_time ON public.observed_pickups USING btree ("time");
CREATE INDEX ix_observed_pickups_written_at ON public.observed_pickups USING btree (written_at);
CREATE INDEX ix_recent_updates_written_at ON public.recent_updates USING btree (written_at);
CREATE INDEX ix_rides_id ON public.rides USING btree (id);
CREATE INDEX ix_rides_written_at ON public.rides USING btree (written_at);
CREATE INDEX ix_webhook_deliveries_written_at ON public.webhook_deliveries USING btree (written_at);
CREATE INDEX ride_search ON public.rides USING gin (search public.gin_trgm_ops);
CREATE INDEX rides_by_time ON public.rides USING btree ("time", number);
CREATE INDEX rides_by_vehicle ON public.rides USING btree (vehicle, "time", number);
CREATE INDEX updates_by_serial ON public.recent_updates USING btree (zone, serial);
