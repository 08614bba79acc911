package babeldconf

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"meshd/internal/config"
	"meshd/internal/config/textfile"
	"meshd/internal/config/uci"
	"meshd/internal/core/order"
)

func (im *importer) result() (*Result, error) {
	order.SortStable(im.notes, func(a, b textfile.Problem) int {
		return cmp.Or(slices.Index(im.files, a.File)-slices.Index(im.files, b.File), a.Line-b.Line)
	})
	misread := slices.Concat(im.remarks, im.dropped())
	switch {
	case len(im.faults) > 0:
		return nil, append(im.notes, im.faults...)
	case !im.understood && len(misread) > 0:
		return nil, errors.Join(misread[0], errors.New("this does not look like a configuration of babeld's"))
	case !im.understood:
		return nil, fmt.Errorf("%s: there is nothing to import, as it is empty or holds only comments; "+
			"if babeld is set up on its command line, write those settings in a file first", strings.Join(im.files, ", "))
	}

	var b strings.Builder
	comment := func(s string) { b.WriteString("# " + printable(s) + "\n") }
	comment("Imported from " + strings.Join(im.files, ", ") + ".")
	if len(im.links) == 0 {
		comment("No interface is named. Add those on babeld's command line as interface sections.")
	}
	for _, n := range slices.Concat(im.notes, im.remarks) {
		comment(n.Error())
	}
	write := func(why string, sections ...*uci.Section) {
		for _, s := range sections {
			if b.WriteByte('\n'); why != "" {
				comment(why)
			}
			b.WriteString(s.String())
		}
	}

	im.main.Set("enabled", "1")
	if text(&im.main, "kernel_priority") != "" {
		write("", &im.main)
	} else {
		im.main.Set("kernel_priority", "0")
		write("babeld installs routes at priority 0. Without kernel_priority, this router's own routes would win.", &im.main)
	}
	write("", im.keys...)
	for _, l := range im.links {
		im.pinDefaults(l)
		im.widenRTT(l)
	}
	if im.widenRTT(&im.defaults); len(im.defaults.Options) > 0 {
		write("", &im.defaults)
	}
	write("", im.links...)
	if slices.ContainsFunc(im.filters, allowsAnyDaemon) {
		write("babeld never redistributes the routes of a babeld.", redistribute("proto", "babel", "deny"))
	}
	write("", im.filters...)
	if !slices.ContainsFunc(im.filters, decidesAllLocal) {
		write("babeld announces every address of the router that no filter denies.", redistribute("local", "1", "allow"))
	}

	// Each piece was checked alone. This finds what clashes between them.
	if _, err := config.Parse("the imported configuration", []byte(b.String())); err != nil {
		return nil, fmt.Errorf("meshd cannot express this configuration: %w", err)
	}
	return &Result{Text: b.String(), Notes: im.notes}, nil
}

// dropped returns the notes on what the files say, without those on files that
// were not found.
func (im *importer) dropped() textfile.Problems {
	return slices.DeleteFunc(slices.Clone(im.notes), func(p textfile.Problem) bool { return !strings.Contains(p.Message, notCarried) })
}

func redistribute(selector, value, action string) *uci.Section {
	s := &uci.Section{Type: "filter"}
	s.Set("type", "redistribute")
	s.Set(selector, value)
	s.Set("action", action)
	return s
}

// allowsAnyDaemon reports whether a filter redistributes kernel routes
// whichever daemon made them.
func allowsAnyDaemon(s *uci.Section) bool {
	proto := text(s, "proto")
	return text(s, "type") == "redistribute" && text(s, "action") == "allow" && s.Option("local") == nil &&
		(proto == "" || proto == "any")
}

// decidesAllLocal reports whether a filter selects every local address.
func decidesAllLocal(s *uci.Section) bool {
	return s.Option("local") != nil && !slices.ContainsFunc(s.Options, func(o *uci.Option) bool {
		return !slices.Contains([]string{"type", "local", "action", "metric"}, o.Name)
	})
}

// printable keeps a file's name from ending the comment that holds it.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if !strconv.IsPrint(r) {
			return '?'
		}
		return r
	}, s)
}
