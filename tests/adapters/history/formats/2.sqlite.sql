CREATE TABLE history_format (
    version INTEGER NOT NULL
);
CREATE TABLE feed_cursors (
    zone INTEGER NOT NULL,
    epoch TEXT NOT NULL,
    sequence BIGINT NOT NULL,
    written_at DOUBLE NOT NULL,
    timezone TEXT NOT NULL,
    PRIMARY KEY (zone, epoch)
);
CREATE TABLE rides (
    number INTEGER NOT NULL,
    id TEXT NOT NULL,
    time DOUBLE NOT NULL,
    opened_at DOUBLE NOT NULL,
    written_at DOUBLE NOT NULL,
    state TEXT NOT NULL,
    vehicle TEXT,
    reason TEXT,
    detail TEXT,
    requested_at DOUBLE,
    pickup_at DOUBLE,
    picked_up_at DOUBLE,
    dropped_off_at DOUBLE,
    ended_at DOUBLE,
    pickup_lat DOUBLE,
    pickup_lon DOUBLE,
    dropoff_lat DOUBLE,
    dropoff_lon DOUBLE,
    km DOUBLE,
    fare DOUBLE,
    passengers INTEGER NOT NULL,
    needs TEXT,
    reference TEXT,
    note TEXT,
    pickup_label TEXT,
    dropoff_label TEXT,
    booked_by TEXT,
    cancelled_by TEXT,
    erased BOOLEAN NOT NULL,
    updates TEXT,
    passed_over TEXT,
    shadow_vehicle TEXT,
    shadow_reason TEXT,
    shadow_eta DOUBLE,
    search TEXT NOT NULL,
    shared BOOLEAN DEFAULT 0 NOT NULL,
    PRIMARY KEY (number)
);
CREATE INDEX ix_rides_written_at ON rides (written_at);
CREATE INDEX rides_by_vehicle ON rides (vehicle, time, number);
CREATE INDEX ix_rides_id ON rides (id);
CREATE INDEX rides_by_time ON rides (time, number);
CREATE TABLE charges (
    vehicle TEXT NOT NULL,
    started_at DOUBLE NOT NULL,
    ended_at DOUBLE NOT NULL,
    station TEXT,
    soc_start DOUBLE NOT NULL,
    soc_end DOUBLE NOT NULL,
    kwh DOUBLE NOT NULL,
    cost DOUBLE NOT NULL,
    ordered_by TEXT,
    written_at DOUBLE NOT NULL,
    PRIMARY KEY (vehicle, started_at)
);
CREATE INDEX ix_charges_written_at ON charges (written_at);
CREATE INDEX ix_charges_started_at ON charges (started_at);
CREATE TABLE actions (
    id TEXT NOT NULL,
    action TEXT NOT NULL,
    request TEXT NOT NULL,
    time DOUBLE NOT NULL,
    done_by TEXT,
    vehicle TEXT,
    station TEXT,
    cause TEXT,
    applied BOOLEAN,
    written_at DOUBLE NOT NULL,
    PRIMARY KEY (id, action, request, time)
);
CREATE INDEX ix_actions_time ON actions (time);
CREATE INDEX ix_actions_written_at ON actions (written_at);
CREATE INDEX ix_actions_request ON actions (request);
CREATE TABLE observed_pickups (
    vehicle TEXT NOT NULL,
    time DOUBLE NOT NULL,
    lat DOUBLE NOT NULL,
    lon DOUBLE NOT NULL,
    written_at DOUBLE NOT NULL,
    PRIMARY KEY (vehicle, time)
);
CREATE INDEX ix_observed_pickups_time ON observed_pickups (time);
CREATE INDEX ix_observed_pickups_written_at ON observed_pickups (written_at);
CREATE TABLE recent_updates (
    number INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
    written_at DOUBLE NOT NULL,
    zone INTEGER NOT NULL,
    serial BIGINT NOT NULL,
    payload TEXT NOT NULL
);
CREATE INDEX updates_by_serial ON recent_updates (zone, serial);
CREATE INDEX ix_recent_updates_written_at ON recent_updates (written_at);
CREATE TABLE webhooks (
    receiver TEXT NOT NULL,
    since DOUBLE NOT NULL,
    last_update BIGINT NOT NULL,
    PRIMARY KEY (receiver)
);
CREATE TABLE webhook_deliveries (
    receiver TEXT NOT NULL,
    number BIGINT NOT NULL,
    payload TEXT NOT NULL,
    attempts INTEGER NOT NULL,
    due_at DOUBLE NOT NULL,
    written_at DOUBLE NOT NULL,
    PRIMARY KEY (receiver, number)
);
CREATE INDEX deliveries_by_due_time ON webhook_deliveries (receiver, due_at, number);
CREATE INDEX ix_webhook_deliveries_written_at ON webhook_deliveries (written_at);
CREATE VIRTUAL TABLE ride_search USING fts5(search, content=rides, content_rowid=number, detail=none, columnsize=0, tokenize='trigram case_sensitive 1');
CREATE TRIGGER ride_added AFTER INSERT ON rides BEGIN INSERT INTO ride_search (rowid, search) VALUES (new.number, new.search); END;
CREATE TRIGGER ride_deleted AFTER DELETE ON rides BEGIN INSERT INTO ride_search (ride_search, rowid, search) VALUES ('delete', old.number, old.search); END;
CREATE TRIGGER ride_changed AFTER UPDATE OF search ON rides WHEN old.search != new.search BEGIN INSERT INTO ride_search (ride_search, rowid, search) VALUES ('delete', old.number, old.search); INSERT INTO ride_search (rowid, search) VALUES (new.number, new.search); END;
INSERT INTO history_format VALUES (2);
INSERT INTO feed_cursors VALUES (0, 'epoch', 3, 1780316100.0, 'UTC');
INSERT INTO rides VALUES (1, 'r1', 1780315200.0, 1780315200.0, 1780315800.0, 'completed', 'cab', NULL, NULL, 1780315200.0, NULL, 1780315260.0, 1780315800.0, 1780315800.0, 0.012345, 0.004321, 0.02, 0.0, 2.0, 7.5, 1, NULL, 'Quillon-17', 'Ring twice for Mrs Quillon', '3 Quillon Straße', 'Café Quillon', 'app', NULL, 0, '[{"type":"ride_update","id":"z0u1","time":1780315200.0,"zone":0,"request":"r1","state":"assigned","vehicle":"cab"},{"type":"ride_update","id":"z0u2","time":1780315800.0,"zone":0,"request":"r1","state":"completed","vehicle":"cab"}]', NULL, NULL, NULL, NULL, ' r1 | quillon 17 | 3 quillon strasse | cafe quillon ', 0);
INSERT INTO charges VALUES ('cab', 1780315900.0, 1780316100.0, 'west', 0.5, 0.6, 6.0, 1.2, NULL, 1780316100.0);
INSERT INTO actions VALUES ('o1', 'hold', '', 1780316100.0, 'night shift', 'cab', NULL, NULL, 1, 1780316100.0);
INSERT INTO recent_updates VALUES (1, 1780315200.0, 0, 1, '{"type":"ride_update","id":"z0u1","time":1780315200.0,"zone":0,"request":"r1","state":"assigned","vehicle":"cab"}');
INSERT INTO recent_updates VALUES (2, 1780315800.0, 0, 2, '{"type":"ride_update","id":"z0u2","time":1780315800.0,"zone":0,"request":"r1","state":"completed","vehicle":"cab"}');
INSERT INTO recent_updates VALUES (3, 1780316100.0, 0, 3, '{"type":"override_update","id":"z0u3","time":1780316100.0,"zone":0,"override":"o1","by":"night shift","action":"hold","vehicle":"cab","applied":true}');
