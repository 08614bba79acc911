package config

import (
	"fmt"
	"net/netip"

	"meshd/internal/config/textfile"
	"meshd/internal/config/uci"
	"meshd/internal/core/auth"
	"meshd/internal/core/multipath"
	"meshd/internal/core/order"
	"meshd/internal/core/settings"
)

// maxProblems is where reading stops: more would only bury the first.
const maxProblems = 20

// Load reads and checks a file. Faults in it come as textfile.Problems.
func Load(path string) (*Config, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("reading the configuration: %w", err)
	}
	return Parse(path, data)
}

// Parse is Load for a file's content. The name is for messages only.
func Parse(name string, data []byte) (*Config, error) {
	sections, err := uci.Parse(name, data)
	if err != nil {
		return nil, err
	}
	r := newReader(name)
	r.read(sections)
	if len(r.problems) > 0 {
		order.SortStable(r.problems, func(a, b textfile.Problem) int { return a.Line - b.Line })
		return nil, r.problems
	}
	return r.config, nil
}

// SocketOf returns the control socket that a file names, even if the file has
// faults: the daemon may still be running on an earlier version of it.
func SocketOf(path string) (string, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return "", fmt.Errorf("reading the configuration: %w", err)
	}
	sections, err := uci.Parse(path, data)
	if err != nil {
		sections = uci.Salvage(data)
	}
	r := newReader(path)
	for _, s := range sections {
		if s.Type == "meshd" {
			section{s, r}.apply(r.config.options())
		}
	}
	return r.config.Socket(), nil
}

// A reader builds a Config from sections, and collects their problems.
type reader struct {
	file     string
	config   *Config
	problems textfile.Problems

	// first holds the line on which each thing that must be unique was seen.
	first map[any]int
	// keys holds every key section; nil for one that has problems.
	keys map[string]*auth.Key
	// prefixes holds the access prefixes. It is incomplete if badAccess is set.
	prefixes  map[netip.Prefix]bool
	badAccess bool
	// reserved says what uses an address that no client may have.
	reserved map[netip.Addr]string
}

func newReader(file string) *reader {
	return &reader{
		file:     file,
		config:   Default(),
		first:    map[any]int{},
		keys:     map[string]*auth.Key{},
		prefixes: map[netip.Prefix]bool{},
		reserved: map[netip.Addr]string{},
	}
}

func (r *reader) read(sections []*uci.Section) {
	readers := map[string]func(section){
		"meshd":     section.readMain,
		"key":       section.readKey,
		"defaults":  section.readDefaults,
		"interface": section.readInterface,
		"access":    section.readAccess,
		"client":    section.readClient,
		"uplink":    section.readUplink,
		"filter":    section.readFilter,
	}
	for _, s := range sections {
		if readers[s.Type] == nil && !r.full() {
			r.failf(s.Line, "%s is not a type of section; %s", textfile.Quote(s.Type), suggestSection(s.Type))
		}
	}
	for _, typ := range sectionTypes {
		for _, s := range sections {
			if s.Type == typ && !r.full() {
				readers[typ](section{s, r})
			}
		}
	}
}

func suggestSection(typ string) string {
	if typ == "general" {
		return "if this is babeld's file, convert it with `meshd import-babeld`"
	}
	return textfile.Suggest(typ, sectionTypes)
}

func (r *reader) full() bool { return len(r.problems) >= maxProblems }

func (r *reader) failf(line int, format string, args ...any) {
	if !r.full() {
		r.problems = append(r.problems, textfile.Problem{File: r.file, Line: line, Message: fmt.Sprintf(format, args...)})
	}
}

func (r *reader) warnf(line int, format string, args ...any) {
	if c := r.config; len(c.Warnings) < maxProblems {
		c.Warnings = append(c.Warnings, textfile.Problem{File: r.file, Line: line, Message: fmt.Sprintf(format, args...)})
	}
}

// claim notes that thing is on line, and returns an earlier line that had it, or 0.
func (r *reader) claim(thing any, line int) int {
	earlier := r.first[thing]
	if earlier == 0 {
		r.first[thing] = line
	}
	return earlier
}

// alone reports whether this is the first section of its type.
func (s section) alone() bool {
	earlier := s.claim(s.Type, s.Line)
	if earlier != 0 {
		s.failf(s.Line, "%q is a second section of its type; move its options to the one on line %d", s.Type, earlier)
	}
	return earlier == 0
}

func (s section) readMain() {
	c := s.config
	if !s.alone() || !s.apply(c.options()) {
		return
	}
	s.checkName()
	for _, d := range c.Announce {
		if d.Prefix.IsSingleIP() {
			s.reserved[d.Prefix.Addr()] = "announced as this router's own"
		}
	}
	if k := c.Kernel; c.Router.Multipath != multipath.Off && (k.SpreadTable == k.ExportTable || k.SpreadTable == mainTable) {
		s.failf(s.line("multipath_table"), "multipath_table \"%d\" holds other routes; give multipath a table of its own", k.SpreadTable)
	}
}

func (s section) readKey() {
	if s.Name == "" {
		s.failf(s.Line, `"key" has no name for interfaces to use; write config key 'NAME'`)
		return
	}
	s.keys[s.Name] = nil
	k := auth.Key{Name: s.Name}
	if !s.apply(keyOptions(&k)) {
		return
	}
	longest := 64
	if k.Algorithm == auth.BLAKE2s128 {
		longest = 32
	}
	switch {
	case len(k.Secret) == 0:
		s.failf(s.Line, "key %s has no value; add option value with the secret in hexadecimal", textfile.Quote(k.Name))
	case len(k.Secret) > longest:
		s.failf(s.line("value"), "value of key %s has %d bytes; %v takes at most %d",
			textfile.Quote(k.Name), len(k.Secret), k.Algorithm, longest)
	default:
		s.keys[k.Name] = &k
		s.config.Keys = append(s.config.Keys, k)
	}
}

func (s section) readDefaults() {
	var keyNames []string
	if l := &s.config.Defaults; s.alone() && s.apply(l.options(&keyNames)) {
		s.finishLink(l, keyNames)
	}
}

func (s section) readInterface() {
	ifc := Interface{Link: s.config.Defaults}
	var keyNames []string
	if s.applyIfEnabled(append(ifc.Port.options(), ifc.Link.options(&keyNames)...)) {
		s.checkPort(ifc.Port)
		s.finishLink(&ifc.Link, keyNames)
		s.config.Interfaces = append(s.config.Interfaces, ifc)
	}
	s.config.named = append(s.config.named, ifc.Port)
}

// maxKeys bounds the MACs in a packet, each of which takes room from routes.
const maxKeys = 8

func (s section) finishLink(l *Link, keyNames []string) {
	if len(keyNames) > 0 {
		l.Keys = nil
	}
	for _, name := range keyNames {
		if k, defined := s.keys[name]; k != nil {
			l.Keys = append(l.Keys, *k)
		} else if !defined && (name != "none" || len(keyNames) > 1) {
			s.failf(lineOf(s, "key", text, name), "key %s is not defined; add a config key section of that name", textfile.Quote(name))
		}
	}
	if len(l.Keys) > maxKeys {
		s.failf(s.line("key"), "\"key\" lists %d keys; keep at most %d", len(l.Keys), maxKeys)
	}
	if rtt := l.Babel(settings.Tunnel, settings.ChannelUnknown).RTT; rtt.Min >= rtt.Max && (s.has("rtt_min") || s.has("rtt_max")) {
		s.failf(max(s.line("rtt_min"), s.line("rtt_max")), "rtt_min (%v) is not below rtt_max (%v); change one of them", rtt.Min, rtt.Max)
	}
}

func (s section) checkPort(p Port) {
	type use struct {
		sectionType string
		Port
	}
	line := max(s.line("device"), s.line("network"))
	switch {
	case p == Port{}:
		s.failf(s.Line, "%q names no device; add option device or option network", s.Type)
	case p.Device != "" && p.Network != "":
		s.failf(line, "device %q and network %s are both set; keep one", p.Device, textfile.Quote(p.Network))
	default:
		if earlier := s.claim(use{s.Type, p}, line); earlier != 0 {
			s.failf(line, "%s has another %s section, on line %d; merge the two", textfile.Quote(p.Device+p.Network), s.Type, earlier)
		}
	}
}

// lineOf returns the line on which a list holds a value.
func lineOf[T comparable](s section, name string, parse parser[T], value T) int {
	if !s.full() {
		for _, item := range items(s.Option(name), true) {
			if v, err := parse(item.Text); err == nil && v == value {
				return item.Line
			}
		}
	}
	return s.Line
}
