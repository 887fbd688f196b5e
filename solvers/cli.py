import click


@click.command()
def solve(): ...


bound = campaign = solve
