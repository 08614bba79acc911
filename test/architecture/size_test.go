package architecture

import (
	"bytes"
	"go/ast"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// tooHeavy holds packages that cost flash by being imported at all, as the
// linker keeps whatever their initialisation reaches, and what to use instead.
var tooHeavy = map[string]string{
	"net/http":      "internal/api/http1",
	"crypto/tls":    "a proxy in front of meshd",
	"crypto/x509":   "a proxy in front of meshd",
	"regexp":        "package strings",
	"text/template": "package fmt",
}

func goTool(t *testing.T, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("go %v: %v\n%s", args, err, out[max(len(out)-2000, 0):])
	}
	return string(bytes.TrimSpace(out))
}

func TestRouterImportsNothingHeavy(t *testing.T) {
	sources(t, "cmd") // so that a change makes go test run this again
	sources(t, "internal")
	for line := range strings.Lines(goTool(t, "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "meshd/cmd/meshd")) {
		packages := strings.Fields(line)
		for _, imported := range packages[1:] {
			if instead, heavy := tooHeavy[imported]; heavy {
				t.Errorf("%s imports %s, which takes too much of a router's flash; use %s", packages[0], imported, instead)
			}
		}
	}
}

// costly holds marks in the linker's graph that one call brings, and what they mean.
var costly = map[string]string{
	"<ReflectMethod>":               "a method is looked up by reflection, so no exported method is dropped",
	"-> net.(*Resolver).goLookupIP": "a DNS client is linked; dial and listen with a typed address",
}

func TestTheLinkerCanDropWhatIsNotUsed(t *testing.T) {
	sources(t, "cmd")
	sources(t, "internal")
	graph := goTool(t, "build", "-ldflags=-s -w -dumpdep", "-o", filepath.Join(t.TempDir(), "meshd"), "meshd/cmd/meshd")
	if !strings.Contains(graph, "-> main.main") {
		t.Fatalf("the linker printed no graph: %.200q", graph)
	}
	for line := range strings.Lines(graph) {
		for mark, fault := range costly {
			if strings.Contains(line, mark) {
				t.Fatalf("%s: %s", fault, line)
			}
		}
	}
}

func TestSortsShareTheirCode(t *testing.T) {
	for _, s := range append(sources(t, "cmd/meshd"), sources(t, "internal")...) {
		if folder, _ := place(s.path); folder == "lab" {
			continue
		}
		for node := range ast.Preorder(s.File) {
			if n, ok := node.(*ast.SelectorExpr); ok && strings.HasPrefix(n.Sel.Name, "Sort") && strings.HasSuffix(n.Sel.Name, "Func") {
				t.Errorf("%v: %s takes flash for each type; use core/order", s.set.Position(n.Pos()), n.Sel.Name)
			}
		}
	}
}
