// Package suggest finds the word that a user most likely meant.
package suggest

import "strings"

// Longer words are cut, which bounds the cost of hostile input.
const maxLength = 64

// Nearest returns the candidate with the least edit distance from word,
// ignoring case, or "" if there are no candidates.
func Nearest[S ~string](word string, candidates []S) S {
	word = strings.ToLower(word[:min(len(word), maxLength)])
	var nearest S
	least := -1
	for _, candidate := range candidates {
		if d := distance(word, strings.ToLower(string(candidate))); least < 0 || d < least {
			nearest, least = candidate, d
		}
	}
	return nearest
}

// Distance is how many letters must change to turn word into candidate, ignoring case.
func Distance(word, candidate string) int {
	return distance(strings.ToLower(word[:min(len(word), maxLength)]), strings.ToLower(candidate))
}

// distance is the Levenshtein distance between a and b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
