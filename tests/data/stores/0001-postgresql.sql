CREATE TABLE public.bidder_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.feeds (
    id integer NOT NULL,
    portfolio text NOT NULL,
    series text NOT NULL,
    identity text NOT NULL,
    checked_at bigint NOT NULL
);
CREATE SEQUENCE public.feeds_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.feeds_id_seq OWNED BY public.feeds.id;
CREATE TABLE public.readings (
    feed_id integer NOT NULL,
    start bigint NOT NULL,
    revision integer NOT NULL,
    value double precision NOT NULL,
    known_at bigint,
    arrived_at bigint NOT NULL,
    late boolean NOT NULL,
    flag text
);
CREATE TABLE public.records (
    portfolio text NOT NULL,
    kind text NOT NULL,
    key text NOT NULL,
    model text NOT NULL,
    day date NOT NULL,
    created_at bigint NOT NULL,
    data text NOT NULL
);
ALTER TABLE ONLY public.feeds ALTER COLUMN id SET DEFAULT nextval('public.feeds_id_seq'::regclass);
ALTER TABLE ONLY public.bidder_version
    ADD CONSTRAINT bidder_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.feeds
    ADD CONSTRAINT feeds_identity UNIQUE (portfolio, series, identity);
ALTER TABLE ONLY public.feeds
    ADD CONSTRAINT feeds_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.readings
    ADD CONSTRAINT readings_pkey PRIMARY KEY (feed_id, start, revision);
ALTER TABLE ONLY public.records
    ADD CONSTRAINT records_pkey PRIMARY KEY (portfolio, kind, key);
ALTER TABLE ONLY public.readings
    ADD CONSTRAINT readings_feed_id_fkey FOREIGN KEY (feed_id) REFERENCES public.feeds(id);
SELECT setval('feeds_id_seq', 3);
