-- Bayesian networks: some of the variables, and all the posteriors.

CREATE FUNCTION bayes_net_states(bif text) RETURNS TABLE (variable text, state text, lineage lineage)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 ROWS 100 AS 'MODULE_PATHNAME', 'bayes_net_states_wrapper';
COMMENT ON FUNCTION bayes_net_states(text) IS 'for the planner: bayes_net, with NULL for each lineage';

CREATE FUNCTION bayes_net_states(bif text, variables text[]) RETURNS TABLE (variable text, state text, lineage lineage)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 ROWS 20 AS 'MODULE_PATHNAME', 'bayes_net_states_of_wrapper';
COMMENT ON FUNCTION bayes_net_states(text, text[]) IS 'for the planner: bayes_net, with NULL for each lineage';

CREATE FUNCTION bayes_net_support(internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'bayes_net_support_wrapper';
COMMENT ON FUNCTION bayes_net_support(internal) IS 'planner support: leaves out the lineages that nothing reads';

ALTER FUNCTION bayes_net(text) SUPPORT bayes_net_support;

CREATE FUNCTION bayes_net(bif text, variables text[]) RETURNS TABLE (variable text, state text, lineage lineage)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 ROWS 20 SUPPORT bayes_net_support
  AS 'MODULE_PATHNAME', 'bayes_net_of_wrapper';
COMMENT ON FUNCTION bayes_net(text, text[]) IS 'the lineage of each state of some variables of a Bayesian network';

CREATE FUNCTION posteriors(bif text, evidence jsonb DEFAULT '{}')
  RETURNS TABLE (variable text, state text, probability float8)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 ROWS 100 AS 'MODULE_PATHNAME', 'posteriors_wrapper';
COMMENT ON FUNCTION posteriors(text, jsonb) IS 'the probability of each state of a Bayesian network, given evidence';
