package main

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"meshd/internal/api"
)

// A table aligns columns, and keeps what is in them from acting on a terminal.
type table struct {
	rows   [][]string
	widths []int
}

func (t *table) row(cells ...any) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = api.Printable(fmt.Sprint(cell))
		if i == len(t.widths) {
			t.widths = append(t.widths, 0)
		}
		t.widths[i] = max(t.widths[i], utf8.RuneCountInString(row[i]))
	}
	t.rows = append(t.rows, row)
}

func (t *table) print(w io.Writer) {
	out := bufio.NewWriter(w)
	for _, row := range t.rows {
		var line strings.Builder
		for i, cell := range row {
			fmt.Fprintf(&line, "%-*s  ", t.widths[i], cell)
		}
		fmt.Fprintln(out, strings.TrimRight(line.String(), " "))
	}
	_ = out.Flush()
}

// dash fills a cell that would be empty, so that awk counts the same columns.
func dash(s string) string {
	if s == "" {
		return "-"
	}
	return s
}

// notes joins the words that apply.
type notes []string

func (n *notes) add(applies bool, word string) {
	if applies {
		*n = append(*n, word)
	}
}

func (n notes) String() string { return strings.Join(n, ", ") }

func duration(seconds int64) string {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	switch {
	case seconds < minute:
		return fmt.Sprintf("%ds", seconds)
	case seconds < hour:
		return fmt.Sprintf("%dm%02ds", seconds/minute, seconds%minute)
	case seconds < day:
		return fmt.Sprintf("%dh%02dm", seconds/hour, seconds%hour/minute)
	}
	return fmt.Sprintf("%dd%02dh", seconds/day, seconds%day/hour)
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

func metric(m int) string {
	if m >= 0xFFFF {
		return "inf"
	}
	return fmt.Sprint(m)
}
