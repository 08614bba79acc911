package architecture

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// A layer is a set of packages that may import only from earlier layers. A
// package stands for its subdirectories too.
type layer struct {
	packages []string
	ordered  bool // each may also import those before it in the layer
}

var (
	core     = []string{"wire", "auth", "filter", "link", "babel", "client"}
	adapters = []string{"kernel", "udp", "traffic", "hostapd", "nl80211", "ubus", "access"}
	// tools never run on a router.
	tools = []string{"topo", "plot", "sim", "lab", "bench"}

	layers = []layer{
		{packages: core, ordered: true},
		{packages: []string{"textfile", "uci", "config", "babeldconf"}, ordered: true},
		{packages: []string{"api"}},
		{packages: adapters},
		{packages: []string{"daemon", "doctor"}},
		{packages: tools, ordered: true},
	}
)

// A source is a Go file that is not a test.
type source struct {
	*ast.File
	path string // from the repository's root
	set  *token.FileSet
}

func sources(t *testing.T, dir string) []source {
	t.Helper()
	root, set := os.DirFS("../.."), token.NewFileSet()
	var all []source
	err := fs.WalkDir(root, dir, func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		text, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(set, name, text, parser.SkipObjectResolution)
		all = append(all, source{file, name, set})
		return err
	})
	if err != nil || len(all) == 0 {
		t.Fatalf("found %d sources in %s: %v", len(all), dir, err)
	}
	return all
}

func (s source) imports() []string {
	var paths []string
	for _, spec := range s.Imports {
		p, _ := strconv.Unquote(spec.Path.Value)
		paths = append(paths, p)
	}
	return paths
}

// under returns the directory of internal/ that holds a file or a package, or "".
func under(name string) string {
	rest, ok := strings.CutPrefix(strings.TrimPrefix(name, "meshd/"), "internal/")
	if !ok {
		return ""
	}
	top, _, _ := strings.Cut(rest, "/")
	return top
}

func place(pkg string) (level, position int) {
	for level, l := range layers {
		if i := slices.Index(l.packages, pkg); i >= 0 {
			return level, i
		}
	}
	return -1, -1
}

func TestImportsRunOneWay(t *testing.T) {
	for _, s := range sources(t, "internal") {
		from := under(s.path)
		level, position := place(from)
		if level < 0 {
			t.Errorf("%s is in no layer; add %s to one", s.path, from)
			continue
		}
		for _, imported := range s.imports() {
			to := under(imported)
			toLevel, toPosition := place(to)
			if to != from && (toLevel > level || toLevel == level && (!layers[level].ordered || toPosition > position)) {
				t.Errorf("%s imports %s, which is not below it", s.path, imported)
			}
		}
	}
}

func TestRouterLinksNoToolAndNoFake(t *testing.T) {
	isFake := func(pkg string) bool { return under(pkg) != "" && strings.HasSuffix(pkg, "test") }
	for _, s := range append(sources(t, "cmd"), sources(t, "internal")...) {
		if strings.HasPrefix(s.path, "cmd/meshlab/") || slices.Contains(tools, under(s.path)) || isFake(path.Dir(s.path)) {
			continue
		}
		for _, imported := range s.imports() {
			if slices.Contains(tools, under(imported)) || isFake(imported) || imported == "testing" {
				t.Errorf("%s would link %s into meshd", s.path, imported)
			}
		}
	}
}

// pureImports are the packages, with those below them, that can compute without
// touching the world.
var pureImports = []string{
	"meshd", "bytes", "cmp", "container", "crypto/hmac", "crypto/sha256", "crypto/subtle", "encoding", "errors", "fmt",
	"golang.org/x/crypto/blake2s", "hash/crc32", "hash/fnv", "iter", "maps", "math", "net/netip", "slices", "sort",
	"strconv", "strings", "time", "unicode", "unique",
}

// impure reports whether a name from one of those packages does touch it.
func impure(pkg, name string) bool {
	switch pkg {
	case "time":
		return slices.Contains([]string{"Now", "Since", "Until", "Sleep", "After", "AfterFunc", "Tick", "NewTimer", "NewTicker", "Local", "LoadLocation"}, name)
	case "net":
		return name != "HardwareAddr" && name != "ParseMAC"
	case "fmt":
		return strings.HasPrefix(name, "Print") || strings.HasPrefix(name, "Scan")
	case "rand": // all but these draw from the global source
		return !slices.Contains([]string{"Rand", "Source", "New", "NewPCG", "NewChaCha8"}, name)
	}
	return false
}

func TestCoreIsPure(t *testing.T) {
	for _, pkg := range core {
		for _, s := range sources(t, "internal/"+pkg) {
			for _, imported := range s.imports() {
				if imported != "hash" && imported != "net" && !slices.ContainsFunc(pureImports, func(p string) bool { return strings.HasPrefix(imported+"/", p+"/") }) {
					t.Errorf("%s imports %s, which is not known to be pure", s.path, imported)
				}
			}
			for node := range ast.Preorder(s.File) {
				switch n := node.(type) {
				case *ast.GoStmt, *ast.ChanType, *ast.SelectStmt:
					t.Errorf("%v: the core has no goroutines and no channels", s.set.Position(n.Pos()))
				case *ast.SelectorExpr:
					if x, ok := n.X.(*ast.Ident); ok && impure(x.Name, n.Sel.Name) {
						t.Errorf("%v: %s.%s would keep a run from being replayed", s.set.Position(n.Pos()), x.Name, n.Sel.Name)
					}
				}
			}
		}
	}
}
