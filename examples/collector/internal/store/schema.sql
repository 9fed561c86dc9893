-- Version 1. docs/reference/store.md describes it. Times are nanoseconds since
-- 1970 in UTC unless they are text.

CREATE TABLE layouts (
	id     INTEGER PRIMARY KEY,
	points TEXT NOT NULL UNIQUE -- [{"quantity", "address", "unit"}, ...]
);

CREATE TABLE poll_groups (
	id       INTEGER PRIMARY KEY,
	meter    TEXT NOT NULL,
	model    TEXT NOT NULL,
	labels   TEXT NOT NULL,
	name     TEXT NOT NULL,
	interval INTEGER NOT NULL,
	layout   INTEGER NOT NULL REFERENCES layouts,
	UNIQUE (meter, model, labels, name, interval, layout)
);

CREATE TABLE polls (
	id         INTEGER PRIMARY KEY AUTOINCREMENT,
	poll_group INTEGER NOT NULL REFERENCES poll_groups,
	lasting    INTEGER NOT NULL,
	due        INTEGER NOT NULL,
	time       INTEGER NOT NULL,
	utc_offset INTEGER NOT NULL, -- seconds
	count      INTEGER NOT NULL,
	counters   TEXT NOT NULL,    -- [[place, guarded value, then for each mark: ms after time, total, change], ...]
	readings   TEXT NOT NULL     -- [[value, raw, ns after time or a time as text, quality, stamp], ...]
);
CREATE INDEX polls_by_group ON polls (poll_group, time);
CREATE INDEX polls_by_age ON polls (lasting, time);

CREATE TABLE events (
	id         INTEGER PRIMARY KEY AUTOINCREMENT,
	message_id TEXT NOT NULL,
	lasting    INTEGER NOT NULL,
	received   INTEGER NOT NULL,
	meter      TEXT NOT NULL,
	model      TEXT NOT NULL,
	labels     TEXT NOT NULL,
	kind       TEXT NOT NULL,
	quantity   TEXT NOT NULL,
	address    TEXT NOT NULL,
	unit       TEXT NOT NULL,
	value      REAL,
	raw        REAL,
	quality    TEXT NOT NULL,
	time       TEXT NOT NULL,
	stamp      TEXT NOT NULL
);
CREATE INDEX events_by_meter ON events (meter, lasting);
CREATE INDEX events_by_age ON events (lasting, received);

CREATE TABLE counters (
	id       INTEGER PRIMARY KEY,
	meter    TEXT NOT NULL,
	quantity TEXT NOT NULL,
	unit     TEXT NOT NULL,
	UNIQUE (meter, quantity)
);

CREATE TABLE marks (
	id       INTEGER PRIMARY KEY,
	counter  INTEGER NOT NULL REFERENCES counters,
	time     INTEGER NOT NULL,
	register REAL NOT NULL,
	total    REAL NOT NULL,
	change   TEXT NOT NULL,
	UNIQUE (counter, time)
);

CREATE TABLE counter_states (
	meter TEXT PRIMARY KEY,
	state TEXT NOT NULL
);

CREATE TABLE positions (
	output   TEXT NOT NULL,
	kind     TEXT NOT NULL,    -- readings or events
	position INTEGER NOT NULL, -- the id of the last row that the output has taken
	PRIMARY KEY (output, kind)
) WITHOUT ROWID;

CREATE TABLE age_clock (
	id      INTEGER PRIMARY KEY CHECK (id = 1),
	time    INTEGER NOT NULL, -- from which ages are counted
	doubted INTEGER NOT NULL  -- for how long the computer's clock has been far ahead of it
);

CREATE VIEW readings AS
SELECT
	g.meter, g.model, g.labels, g.name AS group_name, p.id AS poll, p.time AS poll_time,
	strftime('%Y-%m-%dT%H:%M:%fZ', p.due / 1e9, 'unixepoch') AS due,
	json_extract(l.points, '$[' || r.key || '].quantity') AS quantity,
	json_extract(l.points, '$[' || r.key || '].address') AS address,
	json_extract(l.points, '$[' || r.key || '].unit') AS unit,
	json_extract(r.value, '$[0]') AS value,
	json_extract(r.value, '$[1]') AS raw,
	coalesce(json_extract(r.value, '$[3]'), 'good') AS quality,
	CASE json_type(r.value, '$[2]')
		WHEN 'text' THEN strftime('%Y-%m-%dT%H:%M:%fZ', json_extract(r.value, '$[2]'))
		ELSE strftime('%Y-%m-%dT%H:%M:%fZ', (p.time + coalesce(json_extract(r.value, '$[2]'), 0)) / 1e9, 'unixepoch')
	END AS time,
	coalesce(json_extract(r.value, '$[4]'), 'none') AS stamp
FROM poll_groups g
JOIN layouts l ON l.id = g.layout
JOIN polls p ON p.poll_group = g.id
JOIN json_each(p.readings) r;

CREATE VIEW energy AS
SELECT
	c.meter, c.quantity, c.unit, strftime('%Y-%m-%dT%H:%M:%fZ', m.time / 1e9, 'unixepoch') AS time,
	m.register, m.total, m.change
FROM counters c
JOIN marks m ON m.counter = c.id;
