CREATE TABLE bidder_version (
	version_num VARCHAR(32) NOT NULL,
	CONSTRAINT bidder_version_pkc PRIMARY KEY (version_num)
);
CREATE TABLE feeds (
	id INTEGER NOT NULL,
	portfolio TEXT NOT NULL,
	series TEXT NOT NULL,
	identity TEXT NOT NULL,
	checked_at BIGINT NOT NULL,
	PRIMARY KEY (id),
	CONSTRAINT feeds_identity UNIQUE (portfolio, series, identity)
);
CREATE TABLE readings (
	feed_id INTEGER NOT NULL,
	start BIGINT NOT NULL,
	revision INTEGER NOT NULL,
	value DOUBLE NOT NULL,
	known_at BIGINT,
	arrived_at BIGINT NOT NULL,
	late BOOLEAN NOT NULL,
	flag TEXT,
	PRIMARY KEY (feed_id, start, revision),
	FOREIGN KEY(feed_id) REFERENCES feeds (id)
);
CREATE TABLE records (
	portfolio TEXT NOT NULL,
	kind TEXT NOT NULL,
	"key" TEXT NOT NULL,
	model TEXT NOT NULL,
	day DATE NOT NULL,
	created_at BIGINT NOT NULL,
	data TEXT NOT NULL,
	PRIMARY KEY (portfolio, kind, "key")
);
