#!/usr/bin/env escript
%%! +S 1
%% evaluate FILE: a line "=" Bindings sets the variables, and each other line is an expression to answer.
%% parse FILE...: says whether Erlang's preprocessor and parser accept each file.
-mode(compile).

main(["parse" | Files]) ->
    [begin
         {ok, Forms} = epp:parse_file(File, []),
         io:format("~w~n", [[Error || {error, Error} <- Forms]])
     end || File <- Files];
main(["evaluate", File]) ->
    {ok, Text} = file:read_file(File),
    lists:foldl(fun line/2, [], binary:split(Text, <<"\n">>, [global, trim])).

line(<<"=", Text/binary>>, _) ->
    {value, _, Bindings} = erl_eval:exprs(parse(Text), []),
    Bindings;
line(Text, Bindings) ->
    erase(),
    Exprs = parse(Text),
    note(Bindings),
    Answer = try erl_eval:exprs(Exprs, Bindings, none, {value, fun call/2}) of
                 {value, Value, _} -> note(Value), show(Value)
             catch error:Reason when is_tuple(Reason) -> ["!", atom_to_list(element(1, Reason))];
                   error:Reason -> ["!", atom_to_list(Reason)]
             end,
    IsMixed = [N || {{float, N}, _} <- get(), get({integer, N}) == true] /= [],
    Difference = case get(difference) of undefined when IsMixed -> by_value; undefined -> none; Other -> Other end,
    io:put_chars([atom_to_list(Difference), " ", Answer, "\n"]),
    Bindings.

parse(Text) ->
    {ok, Tokens, _} = erl_scan:string(unicode:characters_to_list(Text) ++ "."),
    note([N || {_, _, N} <- Tokens, is_number(N)]),
    {ok, Exprs} = erl_parse:parse_exprs(Tokens),
    Exprs.

%% Looks for values on which the rule language is documented to differ.
note(N) when is_integer(N), (N >= 1 bsl 64 orelse N < -(1 bsl 63)) -> put(difference, limit);
note(N) when is_integer(N) -> put({integer, abs(N)}, true);
note(N) when is_float(N), N == trunc(N) -> put({float, abs(trunc(N))}, true);
note([Head | Tail]) when is_list(Tail) -> note(Head), note(Tail);
note([_ | _]) -> put(difference, improper_list);
note(Tuple) when is_tuple(Tuple) -> note(tuple_to_list(Tuple));
note(Map) when is_map(Map) -> note(maps:to_list(Map));
note(_) -> ok.

%% Every operator and function goes through here.
call(Fun, Args) when is_function(Fun) -> apply(Fun, Args);
call({erlang, Name}, [_]) when Name == error; Name == throw; Name == exit -> error(error);
call({erlang, raise}, Args) -> apply(erlang, raise, Args);
call({Module, Name}, Args) ->
    note(Args),
    Value = try
                check_size(Name, Args),
                library(Module, Name, Args)
            catch error:_ when Module /= erlang, Module /= math -> error(library)
            end,
    note(Value),
    Value.

check_size('bsl', [A, B]) when is_integer(A), is_integer(B), A /= 0, B > 200 -> too_large();
check_size('bsr', [A, B]) when is_integer(A), is_integer(B), A /= 0, B < -200 -> too_large();
check_size(Name, Args) when Name == seq; Name == duplicate; Name == copy ->
    [too_large() || N <- Args, is_integer(N), abs(N) > 1000];
check_size(_, _) -> ok.

too_large() -> put(difference, limit), error(system_limit).

library(erlang, '=:=', [A, B]) -> A == B;
library(erlang, '=/=', [A, B]) -> A /= B;
library(erlang, '++', [_, B]) when not is_list(B) -> error(badarg);
library(erlang, list_to_float, [List]) -> library(erlang, binary_to_float, [iolist_to_binary(List)]);
library(erlang, binary_to_float, [Text]) ->
    try binary_to_float(Text) catch error:badarg when is_binary(Text) -> binary_to_float(<<Text/binary, ".0">>) end;
library(lists, sum, [List]) -> lists:foldl(fun(X, Sum) -> note(Sum), Sum + X end, 0, List);
library(math, tau, []) -> 2 * math:pi();
library(crc, crc32, [Data]) -> erlang:crc32(Data);
library(crc, crc16, [Data]) -> lists:foldl(fun crc16/2, 0, binary_to_list(iolist_to_binary(Data)));
library(stats, Name, Args) -> stats(Name, [if is_list(A) -> lists:map(fun float/1, A); true -> float(A) end || A <- Args]);
library(string, tokens, Args) -> library(string, lexemes, Args);
library(string, Name, [Text | Args]) ->
    Result = apply(string, Name, [text(Text) | Args]),
    if Name == replace; Name == split; Name == lexemes -> lists:map(fun text/1, Result);
       is_list(Result) -> text(Result);
       true -> Result
    end;
library(Module, Name, Args) -> apply(Module, Name, Args).

text(Chardata) -> <<_/binary>> = unicode:characters_to_binary(Chardata).

crc16(Byte, Crc) ->
    lists:foldl(fun(_, C) -> (C bsr 1) bxor ((C band 1) * 16#A001) end, Crc bxor Byte, lists:seq(1, 8)).

stats(mean, [L]) -> lists:sum(L) / length(L);
stats(stddev, [L = [_, _ | _]]) -> M = stats(mean, [L]), math:sqrt(lists:sum([(X - M) * (X - M) || X <- L]) / (length(L) - 1));
stats(zscore, [X, L]) -> (X - stats(mean, [L])) / stats(stddev, [L]);
stats(median, [L]) -> S = lists:sort(L), lists:nth((length(L) + 1) div 2, S) / 2 + lists:nth(length(L) div 2 + 1, S) / 2;
stats(mad, [L]) -> M = stats(median, [L]), stats(median, [[abs(X - M) || X <- L]]);
stats(hampel, [X, L, K]) -> abs(X - stats(median, [L])) > K * 1.4826 * stats(mad, [L]);
stats(percentile, [L, P]) when P >= 0, P =< 100 ->
    Rank = P / 100 * (length(L) - 1),
    [Low, High] = [lists:nth(N + 1, lists:sort(L)) || N <- [floor(Rank), ceil(Rank)]],
    Low + (Rank - floor(Rank)) * (High - Low).

show(N) when is_integer(N) -> integer_to_list(N);
show(N) when is_float(N) -> ["f", binary:encode_hex(<<N/float>>)];
show(A) when is_atom(A) -> ["a", binary:encode_hex(atom_to_binary(A))];
show(B) when is_bitstring(B) -> ["b", binary:encode_hex(<<B/bits, 0:(-bit_size(B) band 7)>>), ":", show(bit_size(B))];
show(L) when length(L) >= 0 -> ["[", lists:join(",", [show(X) || X <- L]), "]"];
show(T) when is_tuple(T) -> ["t", show(tuple_to_list(T))];
show(M) when is_map(M) -> ["m", show(lists:sort(maps:to_list(M)))];
show(_) -> "other".
