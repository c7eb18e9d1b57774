-- A dashboard on a classifier's labels: a model scored each support ticket for three teams, and nobody has read them yet.
CREATE EXTENSION IF NOT EXISTS pg_lineage;

-- A week of made-up tickets. The minutes are the work that each will take.
CREATE TABLE ticket AS
SELECT id, 1 + id * id % 13 % 5 AS day, id * 7 % 40 AS customer, 5 + id * id % 53 AS minutes FROM generate_series(1, 300) id;
ALTER TABLE ticket ADD PRIMARY KEY (id);

-- A ticket's scores sum to 1, and exactly one of its labels is right.
CREATE TABLE label AS
SELECT id, team, score / sum(score) OVER (PARTITION BY id) AS p
FROM (SELECT id, team, weight * (1 + id * step % 17) ^ 3 AS score
      FROM ticket, (VALUES ('billing', 3, 1.0::float8), ('bugs', 5, 1.4), ('fraud', 11, 0.2)) t (team, step, weight)) scores;
ALTER TABLE label ADD PRIMARY KEY (id, team);
SELECT lineage_track('label', 'p', exclusive_by => '{id}') \gset

-- The usual dashboard counts each ticket's likeliest label. That favours the common labels, and says nothing of its error.
SELECT team, count(*) AS tickets
FROM (SELECT DISTINCT ON (id) team FROM label ORDER BY id, p DESC) likeliest GROUP BY team ORDER BY team;

-- How many tickets has each team, give or take? The count is from low to high with a probability of at least 0.9.
SELECT team, round(expected(count(*))::numeric, 1) AS tickets, round(stddev_of(count(*))::numeric, 1) AS give_or_take,
       quantile_of(count(*), 0.05, eps => 0) AS low, quantile_of(count(*), 0.95, eps => 0) AS high
FROM label GROUP BY team ORDER BY team;

-- How long does a team's ticket take on average, and how many minutes are enough in 19 weeks of 20?
SELECT team, round(expected(avg(minutes))::numeric, 1) AS average, quantile_of(sum(minutes), 0.95, eps => 0) AS enough
FROM label JOIN ticket USING (id) GROUP BY team ORDER BY team;

-- Each team has a daily quota of minutes. Where is the risk of passing it above a tenth?
CREATE TABLE quota (team text PRIMARY KEY, at_most int);
INSERT INTO quota VALUES ('billing', 1000), ('bugs', 1300), ('fraud', 450);
SELECT team, day, round(conf()::numeric, 3) AS risk
FROM label JOIN ticket USING (id) JOIN quota USING (team)
GROUP BY team, day, at_most HAVING sum(minutes) > at_most AND conf() > 0.1 ORDER BY team, day;

-- Has the bugs team more tickets than billing? A ticket that is one team's is not the other's, and the answer allows for that.
SELECT round(prob(count(*) FILTER (WHERE team = 'bugs') > count(*) FILTER (WHERE team = 'billing'))::numeric, 3) AS more_bugs
FROM label;

-- How many customers have reported fraud at least three times?
SELECT round(expected(count(*))::numeric, 2) AS customers, round(prob(count(*) >= 5)::numeric, 3) AS five_or_more
FROM (SELECT customer FROM label JOIN ticket USING (id) WHERE team = 'fraud' GROUP BY customer HAVING count(*) >= 3) often;

-- Store a number whole, to ask more of it later without the tables.
CREATE TABLE tile AS SELECT team, as_random(count(*)) AS tickets FROM label GROUP BY team;

-- Someone reads the first 100 tickets, and finds 20 about fraud. What does that make the week's count?
SELECT round(expected(tickets, given => found)::numeric, 1) AS tickets,
       quantile_of(tickets, 0.05, 0, given => found) AS low, quantile_of(tickets, 0.95, 0, given => found) AS high
FROM tile, (SELECT lineage_of(count(*) = 20) AS found FROM label WHERE team = 'fraud' AND id <= 100) audit
WHERE team = 'fraud';
