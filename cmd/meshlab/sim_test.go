package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSimulatorCommandsNameTheirMistakes(t *testing.T) {
	broken := filepath.Join(t.TempDir(), "broken.json")
	if err := os.WriteFile(broken, []byte("{\n<html>"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, tc := range []struct {
		args []string
		want string
	}{
		{[]string{"plan"}, "name one mesh"},
		{[]string{"plan", broken}, "broken.json: line 2: not JSON"},
		{[]string{"plan", broken + "x"}, "no such file"},
		{[]string{"plan", "line:3", "-out", broken}, "must end in .svg"},
		{[]string{"sim", "grid:4"}, "grid:ROWSxCOLS"},
		{[]string{"sim", "line:3", "-loss", "30"}, "from 0 to 1"},
		{[]string{"sim", "line:3", "-loss", "NaN"}, "from 0 to 1"},
		{[]string{"sim", "line:3", "-roams", "1"}, "needs -clients"},
		{[]string{"sim", "line:3", "-kill", "n1,3"}, `no router "3"`},
		{[]string{"study", "nothing"}, "unknown study"},
		{[]string{"study", "failures"}, "needs at least one mesh"},
		{[]string{"study", "outage", "line:3"}, "builds its own meshes"},
		{[]string{"trial"}, "quick-moves"},
	} {
		if err := dispatch(tc.args); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%v: got %v, want %q", tc.args, err, tc.want)
		}
	}
}
