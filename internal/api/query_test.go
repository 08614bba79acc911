package api

import (
	"math"
	"strings"
	"testing"
)

func TestRouteFilters(t *testing.T) {
	routes := []Route{
		{Prefix: "a", Local: true, Reachable: true},
		{Prefix: "b", Reachable: true, Interface: "mesh0", Via: "fe80::b", Spare: &Path{}},
		{Prefix: "c", Reachable: true, Interface: "eth0", Client: true},
		{Prefix: "d"},
	}
	for q, want := range map[Query]string{
		{}:                                  "abcd",
		{Kind: "local"}:                     "a",
		{Kind: "remote"}:                    "bcd",
		{Kind: "client"}:                    "c",
		{Kind: "router"}:                    "abd",
		{Kind: "unreachable"}:               "d",
		{Kind: "unprotected"}:               "c",
		{Search: "FE80"}:                    "b",
		{Interface: "eth0"}:                 "c",
		{Interface: "eth0", Kind: "router"}: "",
	} {
		s, err := q.Selector()
		got := ""
		for _, r := range routes {
			if s.Route(r) {
				got += r.Prefix
			}
		}
		if err != nil || got != want {
			t.Errorf("%+v selects %q, %v; want %q", q, got, err, want)
		}
	}
}

func TestPaginateAtTheEdges(t *testing.T) {
	for _, c := range []struct {
		offset, limit int
		want          string
		next          int
	}{
		{0, 0, "abc", 0}, {0, 2, "ab", 2}, {1, 2, "bc", 0}, {3, 1, "", 0},
		{1, math.MaxInt, "bc", 0}, {math.MaxInt, math.MaxInt, "", 0},
	} {
		got, page := Paginate(Query{Offset: c.offset, Limit: c.limit}, []string{"a", "b", "c"})
		if strings.Join(got, "") != c.want || page != (Page{3, c.offset, c.next}) {
			t.Errorf("%+v: %v %+v", c, got, page)
		}
	}
}

func TestPrintable(t *testing.T) {
	for in, want := range map[string]string{
		`Zoë's "phone"`: `Zoë's "phone"`, "a\x1b[2J\n": `a\x1b[2J\n`, "\u009b\u202e": `\u009b\u202e`, "\x9b": `\x9b`,
	} {
		if got := Printable(in); got != want {
			t.Errorf("Printable(%q) = %s, want %s", in, got, want)
		}
	}
}
