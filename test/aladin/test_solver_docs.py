import re
from pathlib import Path


def test_every_example_of_the_manual_prints_what_it_says(capsys):
    text = (Path(__file__).parents[2] / 'docs' / 'solver.md').read_text()
    examples = re.findall(r'```python\n(.*?)```\s+```text\n(.*?)```', text, re.DOTALL)
    assert len(examples) == text.count('```python') == 2
    for code, printed in examples:
        exec(code, {})
        assert capsys.readouterr().out == printed
