-- Compiled circuits.

CREATE TYPE compiled_lineage;

CREATE FUNCTION compiled_in(cstring) RETURNS compiled_lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'compiled_in_wrapper';
COMMENT ON FUNCTION compiled_in(cstring) IS 'internal: text input';

CREATE FUNCTION compiled_out(compiled_lineage) RETURNS cstring
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'compiled_out_wrapper';
COMMENT ON FUNCTION compiled_out(compiled_lineage) IS 'internal: text output';

CREATE FUNCTION compiled_recv(internal) RETURNS compiled_lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'compiled_recv_wrapper';
COMMENT ON FUNCTION compiled_recv(internal) IS 'internal: binary input';

CREATE FUNCTION compiled_send(compiled_lineage) RETURNS bytea
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'compiled_send_wrapper';
COMMENT ON FUNCTION compiled_send(compiled_lineage) IS 'binary output';

-- Not compressed, since that would cost more than evaluating it.
CREATE TYPE compiled_lineage (
  INPUT = compiled_in, OUTPUT = compiled_out, RECEIVE = compiled_recv, SEND = compiled_send,
  INTERNALLENGTH = VARIABLE, STORAGE = external, CATEGORY = 'L'
);
COMMENT ON TYPE compiled_lineage IS 'a lineage as a circuit that answers questions in linear time';

CREATE FUNCTION compiled_to_lineage(compiled_lineage) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 100 AS 'MODULE_PATHNAME', 'compiled_to_lineage_wrapper';
COMMENT ON FUNCTION compiled_to_lineage(compiled_lineage) IS 'internal: the same formula as a lineage';

CREATE CAST (compiled_lineage AS lineage) WITH FUNCTION compiled_to_lineage(compiled_lineage) AS ASSIGNMENT;

CREATE FUNCTION compile_sdd(
  l lineage, vtree jsonb DEFAULT NULL, constrained text[] DEFAULT NULL, minimize boolean DEFAULT true
) RETURNS compiled_lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 SUPPORT lineage_support AS 'MODULE_PATHNAME', 'compile_sdd_wrapper';
COMMENT ON FUNCTION compile_sdd(lineage, jsonb, text[], boolean) IS 'compiles to a sentential decision diagram';

CREATE FUNCTION compiled_info(
  c compiled_lineage, OUT kind text, OUT variables bigint, OUT nodes bigint, OUT size bigint, OUT width bigint
)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 100 AS 'MODULE_PATHNAME', 'compiled_info_wrapper';
COMMENT ON FUNCTION compiled_info(compiled_lineage) IS 'the kind and the measures of a circuit';

CREATE FUNCTION conf(c compiled_lineage) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'compiled_conf_wrapper';
COMMENT ON FUNCTION conf(compiled_lineage) IS 'the probability of c';

CREATE FUNCTION log_conf(c compiled_lineage) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'compiled_log_conf_wrapper';
COMMENT ON FUNCTION log_conf(compiled_lineage) IS 'the natural logarithm of the probability of c';

CREATE FUNCTION reweight(c compiled_lineage, weights jsonb, "strict" boolean DEFAULT true) RETURNS compiled_lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 100 AS 'MODULE_PATHNAME', 'compiled_reweight_wrapper';
COMMENT ON FUNCTION reweight(compiled_lineage, jsonb, boolean) IS 'the same circuit with other probabilities';

CREATE FUNCTION model_count(c compiled_lineage) RETURNS numeric
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 500 AS 'MODULE_PATHNAME', 'model_count_wrapper';
COMMENT ON FUNCTION model_count(compiled_lineage) IS 'the number of worlds in which c holds';

CREATE FUNCTION majmajsat(c compiled_lineage, threshold numeric) RETURNS numeric
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 500 AS 'MODULE_PATHNAME', 'majmajsat_wrapper';
COMMENT ON FUNCTION majmajsat(compiled_lineage, numeric) IS
  'how many states of the constrained variables leave at least that many models';

CREATE FUNCTION most_probable_assignment(c compiled_lineage) RETURNS TABLE (world jsonb, probability float8)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 500 ROWS 1 AS 'MODULE_PATHNAME', 'most_probable_assignment_wrapper';
COMMENT ON FUNCTION most_probable_assignment(compiled_lineage) IS
  'the likeliest state of the constrained variables, given c';

CREATE FUNCTION same_decision_prob(decision lineage, observe lineage[], threshold float8, given lineage DEFAULT true) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 AS 'MODULE_PATHNAME', 'same_decision_prob_wrapper';
COMMENT ON FUNCTION same_decision_prob(lineage, lineage[], float8, lineage) IS
  'the probability that decision reaches the threshold once observe is seen';

CREATE FUNCTION same_decision_prob(c compiled_lineage, decision jsonb, threshold float8, evidence jsonb DEFAULT '{}') RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 500 AS 'MODULE_PATHNAME', 'compiled_same_decision_prob_wrapper';
COMMENT ON FUNCTION same_decision_prob(compiled_lineage, jsonb, float8, jsonb) IS
  'the probability that decision reaches the threshold once the constrained variables are seen';

-- Bayesian networks.

CREATE FUNCTION bayes_net(bif text) RETURNS TABLE (variable text, state text, lineage lineage)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 ROWS 100 AS 'MODULE_PATHNAME', 'bayes_net_wrapper';
COMMENT ON FUNCTION bayes_net(text) IS 'the lineage of each state of a Bayesian network';

CREATE FUNCTION compile_network(bif text, constrained text[] DEFAULT NULL) RETURNS compiled_lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 AS 'MODULE_PATHNAME', 'compile_network_wrapper';
COMMENT ON FUNCTION compile_network(text, text[]) IS 'a Bayesian network as an SDD with a choice for each variable';

-- The other compilers.

CREATE FUNCTION compile_obdd(l lineage, ordering text[] DEFAULT NULL) RETURNS compiled_lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 SUPPORT lineage_support AS 'MODULE_PATHNAME', 'compile_obdd_wrapper';
COMMENT ON FUNCTION compile_obdd(lineage, text[]) IS 'compiles to a reduced ordered binary decision diagram';

CREATE FUNCTION compile_fbdd(l lineage) RETURNS compiled_lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 SUPPORT lineage_support AS 'MODULE_PATHNAME', 'compile_fbdd_wrapper';
COMMENT ON FUNCTION compile_fbdd(lineage) IS 'compiles to a free binary decision diagram';

CREATE FUNCTION compile_ddnnf(l lineage) RETURNS compiled_lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 SUPPORT lineage_support AS 'MODULE_PATHNAME', 'compile_ddnnf_wrapper';
COMMENT ON FUNCTION compile_ddnnf(lineage) IS 'compiles to a decision-DNNF';

CREATE FUNCTION compile_dsdnnf(l lineage) RETURNS compiled_lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 SUPPORT lineage_support AS 'MODULE_PATHNAME', 'compile_dsdnnf_wrapper';
COMMENT ON FUNCTION compile_dsdnnf(lineage) IS 'compiles to a structured d-DNNF';

-- Worlds, and how much each variable matters.

CREATE FUNCTION models(c compiled_lineage) RETURNS TABLE (world jsonb, probability float8)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 500 SUPPORT lineage_stream_support AS 'MODULE_PATHNAME', 'models_wrapper';
COMMENT ON FUNCTION models(compiled_lineage) IS 'every world in which c holds';

CREATE FUNCTION sample_worlds(c compiled_lineage, n bigint, seed bigint DEFAULT NULL) RETURNS TABLE (world jsonb, probability float8)
  LANGUAGE c VOLATILE PARALLEL RESTRICTED COST 500 AS 'MODULE_PATHNAME', 'sample_worlds_wrapper';
COMMENT ON FUNCTION sample_worlds(compiled_lineage, bigint, bigint) IS 'n random worlds, given c';

CREATE FUNCTION most_probable_world(c compiled_lineage) RETURNS TABLE (world jsonb, probability float8)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 500 ROWS 1 AS 'MODULE_PATHNAME', 'most_probable_world_wrapper';
COMMENT ON FUNCTION most_probable_world(compiled_lineage) IS 'the likeliest world in which c holds';

CREATE FUNCTION influence(l lineage)
  RETURNS TABLE (name text, outcome text, p float8, posterior float8, gradient float8, banzhaf float8)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 1000 ROWS 100 AS 'MODULE_PATHNAME', 'influence_wrapper';
COMMENT ON FUNCTION influence(lineage) IS 'how much each event or outcome matters';

CREATE FUNCTION shapley(l lineage) RETURNS TABLE (name text, shapley float8)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 ROWS 100 AS 'MODULE_PATHNAME', 'shapley_wrapper';
COMMENT ON FUNCTION shapley(lineage) IS 'the Shapley value of each event';

CREATE FUNCTION influence(c compiled_lineage)
  RETURNS TABLE (name text, outcome text, p float8, posterior float8, gradient float8, banzhaf float8)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 1000 ROWS 100 AS 'MODULE_PATHNAME', 'compiled_influence_wrapper';
COMMENT ON FUNCTION influence(compiled_lineage) IS 'how much each event or outcome matters';

CREATE FUNCTION shapley(c compiled_lineage) RETURNS TABLE (name text, shapley float8)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 ROWS 100 AS 'MODULE_PATHNAME', 'compiled_shapley_wrapper';
COMMENT ON FUNCTION shapley(compiled_lineage) IS 'the Shapley value of each event';

-- Looking inside, and exchange.

CREATE FUNCTION lineage_events(l lineage) RETURNS TABLE (name text, outcome text, p float8)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 100 ROWS 100 AS 'MODULE_PATHNAME', 'lineage_events_wrapper';
COMMENT ON FUNCTION lineage_events(lineage) IS 'the events and outcomes in l';

CREATE FUNCTION lineage_explain(l lineage) RETURNS SETOF text
  LANGUAGE c STABLE PARALLEL SAFE COST 1000 ROWS 10 AS 'MODULE_PATHNAME', 'lineage_explain_wrapper';
COMMENT ON FUNCTION lineage_explain(lineage) IS 'what conf will do with l';

CREATE FUNCTION lineage_dot(l lineage) RETURNS text
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500 AS 'MODULE_PATHNAME', 'lineage_dot_wrapper';
COMMENT ON FUNCTION lineage_dot(lineage) IS 'a picture, as Graphviz DOT';

CREATE FUNCTION lineage_dot(c compiled_lineage) RETURNS text
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 500 AS 'MODULE_PATHNAME', 'compiled_dot_wrapper';
COMMENT ON FUNCTION lineage_dot(compiled_lineage) IS 'a picture, as Graphviz DOT';

CREATE FUNCTION lineage_svg(l lineage) RETURNS text
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500 AS 'MODULE_PATHNAME', 'lineage_svg_wrapper';
COMMENT ON FUNCTION lineage_svg(lineage) IS 'a picture, as SVG';

CREATE FUNCTION lineage_svg(c compiled_lineage) RETURNS text
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 500 AS 'MODULE_PATHNAME', 'compiled_svg_wrapper';
COMMENT ON FUNCTION lineage_svg(compiled_lineage) IS 'a picture, as SVG';

CREATE FUNCTION lineage_from_dimacs(dimacs text) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 500 AS 'MODULE_PATHNAME', 'lineage_from_dimacs_wrapper';
COMMENT ON FUNCTION lineage_from_dimacs(text) IS 'reads a DIMACS CNF or DNF';

CREATE FUNCTION lineage_to_dimacs(l lineage) RETURNS text
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500 AS 'MODULE_PATHNAME', 'lineage_to_dimacs_wrapper';
COMMENT ON FUNCTION lineage_to_dimacs(lineage) IS 'writes a DIMACS CNF or DNF';

CREATE FUNCTION weighted_count(dimacs text) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 AS 'MODULE_PATHNAME', 'weighted_count_wrapper';
COMMENT ON FUNCTION weighted_count(text) IS 'the weighted model count of a DIMACS file';

CREATE FUNCTION compiled_export(c compiled_lineage, format text) RETURNS text
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 500 AS 'MODULE_PATHNAME', 'compiled_export_wrapper';
COMMENT ON FUNCTION compiled_export(compiled_lineage, text) IS 'writes a circuit as sdd, vtree or nnf';

CREATE FUNCTION compiled_import(circuit text, format text, vtree text DEFAULT NULL) RETURNS compiled_lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 AS 'MODULE_PATHNAME', 'compiled_import_wrapper';
COMMENT ON FUNCTION compiled_import(text, text, text) IS 'reads and checks a circuit in the format sdd or nnf';
